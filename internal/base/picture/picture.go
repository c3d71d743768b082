// Package picture measures and scales images. It touches no database.
package picture

import (
	"bufio"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"math"
	"strings"

	"golang.org/x/image/bmp"
	"golang.org/x/image/webp"
)

// codec reads one format. The registry of package image will not do: any library may add to it.
type codec struct {
	magic   string
	measure func(io.Reader) (image.Config, error)
	decode  func(io.Reader) (image.Image, error)
	// exif finds the image's EXIF data, where the format has any.
	exif func(io.ReadSeeker) []byte
	// copies is the format of a copy for which none is asked.
	copies Format
}

var codecs = []codec{
	{"\xff\xd8", jpeg.DecodeConfig, jpeg.Decode, jpegEXIF, JPEG},
	{"\x89PNG", png.DecodeConfig, png.Decode, pngEXIF, PNG},
	{"GIF8", gif.DecodeConfig, gif.Decode, nil, PNG},
	{"RIFF", webp.DecodeConfig, webp.Decode, webpEXIF, WebP},
	{"BM", bmp.DecodeConfig, bmp.Decode, nil, PNG},
}

// Picture is an image of which only the header has been read.
type Picture struct {
	// Width and Height are those of the image as it is shown, after any rotation that it asks for.
	Width, Height int

	codec       codec
	orientation orientation
}

// Measure returns nil for content that is no PNG, JPEG, GIF, WebP or BMP.
func Measure(content io.ReadSeeker) *Picture {
	head := readAt(content, 0, 4)
	for _, c := range codecs {
		if !strings.HasPrefix(string(head), c.magic) {
			continue
		}
		if _, err := content.Seek(0, io.SeekStart); err != nil {
			return nil
		}
		size, err := c.measure(bufio.NewReader(content))
		if err != nil || min(size.Width, size.Height) < 1 || max(size.Width, size.Height) > math.MaxInt32 {
			return nil
		}
		p := &Picture{codec: c}
		if c.exif != nil {
			p.orientation = orientationOf(c.exif(content))
		}
		p.Width, p.Height = p.orientation.sides(size.Width, size.Height)
		return p
	}
	return nil
}

// readAt returns nil unless all of the bytes are there.
func readAt(content io.ReadSeeker, offset int64, size int) []byte {
	if _, err := content.Seek(offset, io.SeekStart); err != nil {
		return nil
	}
	bytes := make([]byte, size)
	if _, err := io.ReadFull(content, bytes); err != nil {
		return nil
	}
	return bytes
}
