package picture

import (
	"bufio"
	"bytes"
	"cmp"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"image/png"
	"io"
	"math"

	"github.com/disintegration/imaging"

	"github.com/daas-project/daas/internal/base/fault"
)

// maxSourceSide bounds the weights of a filter, which grow with the longer side whatever the area.
const maxSourceSide = 1<<16 - 1

// Plan is how a copy will be made. Its sizes are upright.
type Plan struct {
	picture *Picture
	request Request
	// The middle `crop` of the image becomes `scaled`, in the middle of `canvas`.
	crop, scaled, canvas image.Point
}

// Plan works out a copy from the header alone, and refuses one that would cost too much.
func (p *Picture) Plan(r Request, maxPixels int64) (*Plan, error) {
	if int64(p.Width)*int64(p.Height) > maxPixels || max(p.Width, p.Height) > maxSourceSide {
		return nil, fault.New(fault.LimitExceeded, "An image of %d by %d pixels cannot be scaled: the limit is %d pixels (--max-image-pixels), and %d a side.",
			p.Width, p.Height, maxPixels, maxSourceSide)
	}
	across, down := float64(r.Width)/float64(p.Width), float64(r.Height)/float64(p.Height)
	factor := cmp.Or(max(across, down), 1)
	if r.Width > 0 && r.Height > 0 && (r.Fit == Contain || r.Fit == Inside) {
		factor = min(across, down)
	}
	if r.WithoutEnlargement {
		factor = min(factor, 1)
	}
	times := func(side int, factor float64) int { return max(1, int(math.Round(float64(side)*factor))) }
	plan := &Plan{picture: p, request: r, crop: image.Pt(p.Width, p.Height), scaled: image.Pt(times(p.Width, factor), times(p.Height, factor))}
	if r.Fit == Cover {
		plan.scaled = image.Pt(min(plan.scaled.X, r.Width), min(plan.scaled.Y, r.Height))
		plan.crop = image.Pt(min(p.Width, times(plan.scaled.X, 1/factor)), min(p.Height, times(plan.scaled.Y, 1/factor)))
	}
	plan.canvas = plan.scaled
	if r.Fit == Contain {
		plan.canvas = image.Pt(r.Width, r.Height)
	}
	// A long, thin copy costs no more than a square one.
	if int64(plan.canvas.X)*int64(plan.canvas.Y) > MaxSide*MaxSide || max(plan.canvas.X, plan.canvas.Y) > maxWebPSide {
		return nil, fault.New(fault.LimitExceeded, "The copy would have %d by %d pixels, and the limit is the area of %d by %d. Ask for a smaller one.",
			plan.canvas.X, plan.canvas.Y, MaxSide, MaxSide)
	}
	return plan, nil
}

// Make reads the image from its start, and returns the copy with its media type. The copy has no metadata.
func (plan *Plan) Make(content io.Reader) (_ []byte, mediaType string, err error) {
	p := plan.picture
	source, err := p.codec.decode(bufio.NewReader(content))
	if err != nil {
		return nil, "", &fault.Error{Code: fault.InvalidQuery, Message: "The image cannot be scaled: it is damaged, or an animated WebP.", Cause: err}
	}
	format := cmp.Or(plan.request.Format, p.codec.copies)
	scaled := plan.scale(source)
	if plan.request.Format == "" && format == WebP && scaled.Opaque() {
		// Our WebP is lossless, and so several times the size for a photograph.
		format = JPEG
	}
	if plan.canvas != plan.scaled {
		scaled = imaging.PasteCenter(image.NewNRGBA(image.Rectangle{Max: plan.canvas}), scaled)
	}
	var out bytes.Buffer
	switch format {
	case JPEG:
		flat := image.NewRGBA(scaled.Rect)
		draw.Draw(flat, flat.Rect, image.White, image.Point{}, draw.Src)
		draw.Draw(flat, flat.Rect, scaled, image.Point{}, draw.Over)
		err = jpeg.Encode(&out, flat, &jpeg.Options{Quality: plan.request.Quality})
	case PNG:
		err = png.Encode(&out, scaled)
	case WebP:
		return encodeWebP(scaled), "image/webp", nil
	}
	return out.Bytes(), "image/" + string(format), err
}

// scale crops first and turns last, so that neither needs a second image of the full size.
func (plan *Plan) scale(source image.Image) *image.NRGBA {
	p := plan.picture
	stored := func(size image.Point) image.Point { return image.Pt(p.orientation.sides(size.X, size.Y)) }
	if indexed, ok := source.(*image.Paletted); ok {
		// The library would panic at an index past the palette, in a goroutine of its own.
		for len(indexed.Palette) < 256 {
			indexed.Palette = append(indexed.Palette, color.Transparent)
		}
	}
	whole := image.Rectangle{Max: stored(image.Pt(p.Width, p.Height))}
	part, crops := source.(interface {
		SubImage(image.Rectangle) image.Image
	})
	if !crops || source.Bounds() != whole {
		// The first frame of a GIF may be smaller than the image.
		part = imaging.Paste(image.NewNRGBA(whole), source, source.Bounds().Min)
	}
	crop, size := stored(plan.crop), stored(plan.scaled)
	corner := whole.Max.Sub(crop).Div(2)
	scaled := imaging.Resize(part.SubImage(image.Rectangle{Min: corner, Max: corner.Add(crop)}), size.X, size.Y, imaging.CatmullRom)
	if turn := turns[p.orientation]; turn != nil {
		return turn(scaled)
	}
	return scaled
}
