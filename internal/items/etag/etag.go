// Package etag makes the entity tag of an item: a digest of the stored fields that the caller may read.
// It changes whenever one of them does, also by SQL, and reveals nothing about hidden fields.
package etag

import "strings"

// Of formats a digest as the value of the header ETag.
func Of(digest []byte) string { return `"` + strings.Replace(string(digest), "-", "0", 1) + `"` }

// Matches reports whether the value of If-Match matches this tag. A tag that a compressing
// proxy has marked as weak still counts.
func Matches(ifMatch, tag string) bool {
	for given := range strings.SplitSeq(ifMatch, ",") {
		if given = strings.TrimPrefix(strings.TrimSpace(given), "W/"); given == "*" || given == tag {
			return true
		}
	}
	return false
}
