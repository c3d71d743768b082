package server

import (
	"cmp"
	"maps"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// messageScope returns the scope that an object of a socket's message names, or nil. Null and "" name the root.
func messageScope(object jsonv.Value) (*string, error) {
	switch named := object.Get(scopeParameter); {
	case !named.Exists():
		return nil, nil
	case named.IsNull():
		return new(""), nil
	case !named.IsString():
		return nil, fault.New(fault.InvalidScope, "resource_uri takes the path of a scope, not %s.", fault.Excerpt(named.Raw()))
	default:
		return new(named.Text()), nil
	}
}

// subscriptionScope returns the scope that a subscription names, beside its query or in it, and the query without that.
func subscriptionScope(message jsonv.Value) (scope *string, parameters jsonv.Value, err error) {
	parameters = message.Get("query")
	outer, outerErr := messageScope(message)
	inner, innerErr := messageScope(parameters)
	if err := cmp.Or(outerErr, innerErr); err != nil || inner == nil {
		return outer, parameters, err
	}
	if outer != nil && *outer != *inner {
		return nil, parameters, fault.New(fault.InvalidScope, "resource_uri is given twice, with different values. A subscription follows one scope.")
	}
	members := maps.Collect(parameters.Members())
	delete(members, scopeParameter)
	return inner, jsonv.Of(members), nil
}

func isScopeError(err error) bool {
	return fault.CodeOf(err) == fault.ForbiddenScope || fault.CodeOf(err) == fault.InvalidScope
}
