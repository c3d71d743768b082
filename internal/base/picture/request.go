package picture

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"

	"github.com/daas-project/daas/internal/base/fault"
)

// MaxSide is the longest side of a copy, in pixels.
const MaxSide = 4096

// Fit says how an image meets a box of another shape. None distorts it.
type Fit string

// The fits.
const (
	// Cover fills the box and crops the rest.
	Cover Fit = "cover"
	// Contain shows all of the image, and pads it to the box.
	Contain Fit = "contain"
	// Inside is Contain without the padding, and Outside is Cover without the cropping.
	Inside  Fit = "inside"
	Outside Fit = "outside"
)

// Format is the subtype of a copy's media type.
type Format string

// The formats that copies can have.
const (
	JPEG Format = "jpeg"
	PNG  Format = "png"
	WebP Format = "webp"
)

// Request describes a copy. Its zero members follow from the image.
type Request struct {
	Width, Height, Quality int
	Fit                    Fit
	Format                 Format
	WithoutEnlargement     bool
}

// Parameters are those that ParseRequest reads.
var Parameters = []string{"width", "height", "fit", "quality", "format", "withoutEnlargement"}

var formats = map[string]Format{"jpg": JPEG, "jpeg": JPEG, "png": PNG, "webp": WebP, "auto": ""}

// ParseRequest returns nil if the query asks for no copy.
func ParseRequest(query url.Values) (*Request, error) {
	var r Request
	upTo := func(n *int, limit int) func(string) bool {
		return func(v string) bool {
			*n, _ = strconv.Atoi(v)
			return *n >= 1 && *n <= limit
		}
	}
	side := fmt.Sprintf("a whole number from 1 to %d", MaxSide)
	for _, p := range []struct {
		name, expected string
		set            func(string) bool
	}{
		{"width", side, upTo(&r.Width, MaxSide)},
		{"height", side, upTo(&r.Height, MaxSide)},
		{"quality", "a whole number from 1 to 100", upTo(&r.Quality, 100)},
		{"fit", "cover, contain, inside or outside", func(v string) bool {
			r.Fit = Fit(v)
			return slices.Contains([]Fit{Cover, Contain, Inside, Outside}, r.Fit)
		}},
		{"format", "jpg, png, webp or auto", func(v string) (known bool) {
			r.Format, known = formats[v]
			return known
		}},
		{"withoutEnlargement", "true or false", func(v string) bool {
			r.WithoutEnlargement = v == "true"
			return r.WithoutEnlargement || v == "false"
		}},
	} {
		if v := query.Get(p.name); v != "" && !p.set(v) {
			return nil, fault.New(fault.InvalidQuery, "%s must be %s, not %s.", p.name, p.expected, fault.Excerpt(v))
		}
	}
	if r.Width+r.Height+r.Quality == 0 && r.Format == "" {
		return nil, nil
	}
	r.Fit, r.Quality = cmp.Or(r.Fit, Cover), cmp.Or(r.Quality, 80)
	if r.Width == 0 || r.Height == 0 {
		r.Fit = Inside
	}
	return &r, nil
}

// String is the same for requests that mean the same.
func (r Request) String() string {
	return fmt.Sprintf("%dx%d %s %d %s %t", r.Width, r.Height, r.Fit, r.Quality, r.Format, r.WithoutEnlargement)
}
