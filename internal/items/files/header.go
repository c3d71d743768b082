package files

import (
	"mime"
	"net/http"
	"strings"
)

// sandbox gives a file that is opened as a page an origin of its own and no script, forms or requests.
const sandbox = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; media-src 'self'; font-src data:"

// Describe sets headers that make the asset safe for a browser, whatever its uploader put in it or in its fields.
func (a *Asset) Describe(header http.Header, download bool) {
	mediaType := bareType(a.Type)
	family, kind, _ := strings.Cut(mediaType, "/")
	policy, inline := sandbox, family == "image" || family == "audio" || family == "video"
	switch {
	// The Studio's Content-Security-Policy would trust these, since they come from its own origin.
	case strings.Contains(kind, "script") || kind == "css":
		mediaType = "text/plain"
	// Browsers show no PDF in a sandbox. Their viewers keep its scripts from the origin.
	case mediaType == "application/pdf":
		policy, inline = "script-src 'none'; base-uri 'none'; form-action 'none'", true
	}
	if mediaType == "text/plain" {
		mediaType, inline = "text/plain; charset=utf-8", true
	}
	disposition := "attachment"
	if inline && !download {
		disposition = "inline"
	}
	if name := cleanName(a.Name); name != "" {
		disposition = mime.FormatMediaType(disposition, map[string]string{"filename": name})
	}
	header.Set("Content-Type", mediaType)
	header.Set("Content-Disposition", disposition)
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("ETag", `"`+a.SHA256+`"`)
	// The client may cache the file, but must revalidate, which checks the rules again.
	header.Set("Cache-Control", "private, no-cache")
}
