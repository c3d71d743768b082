package openapi

import "slices"

// addScopeParameters lets every operation that has a caller name the active scope.
func addScopeParameters(paths map[string]object) {
	for _, operations := range paths {
		for _, member := range operations {
			operation, isOperation := member.(object)
			if !isOperation || operation["security"] != nil || operation["operationId"] == "availableScopes" {
				continue
			}
			all, _ := operation["parameters"].([]any)
			if !slices.ContainsFunc(all, isScopeParameter) {
				all = append(all, ref("parameters", "resource_uri"))
			}
			operation["parameters"] = append(all, ref("parameters", "scope"))
		}
	}
}

// isScopeParameter finds the resource_uri of an operation that gives it a meaning of its own.
func isScopeParameter(parameter any) bool {
	members, _ := parameter.(object)
	return members["name"] == "resource_uri"
}
