package picture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"image/jpeg"
	"image/png"
	"math/rand/v2"
	"net/url"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/image/webp"

	"github.com/daas-project/daas/internal/base/fault"
)

// marked is white, with a black quarter at the top left.
func marked(width, height int) *image.NRGBA {
	img := image.NewNRGBA(image.Rect(0, 0, width, height))
	draw.Draw(img, img.Rect, image.White, image.Point{}, draw.Src)
	draw.Draw(img, image.Rect(0, 0, width/2, height/2), image.Black, image.Point{}, draw.Src)
	return img
}

func asPNG(t *testing.T, img image.Image) []byte {
	var out bytes.Buffer
	require.NoError(t, png.Encode(&out, img))
	return out.Bytes()
}

func copyOf(t *testing.T, content []byte, query string) (image.Image, string, error) {
	values, err := url.ParseQuery(query)
	require.NoError(t, err)
	request, err := ParseRequest(values)
	if err != nil {
		return nil, "", err
	}
	plan, err := Measure(bytes.NewReader(content)).Plan(*request, 1_000_000)
	if err != nil {
		return nil, "", err
	}
	made, mediaType, err := plan.Make(bytes.NewReader(content))
	if err != nil {
		return nil, "", err
	}
	img, format, err := image.Decode(bytes.NewReader(made))
	require.NoError(t, err)
	require.Equal(t, "image/"+format, mediaType)
	return img, format, nil
}

func TestSizes(t *testing.T) {
	content := asPNG(t, marked(200, 100))
	for query, want := range map[string]string{
		"width=50":                                    "png 50x25",
		"height=50&fit=cover":                         "png 100x50",
		"width=50&height=50":                          "png 50x50",
		"width=50&height=50&fit=contain":              "png 50x50",
		"width=50&height=50&fit=inside":               "png 50x25",
		"width=50&height=50&fit=outside":              "png 100x50",
		"width=400":                                   "png 400x200",
		"width=400&withoutEnlargement=true":           "png 200x100",
		"width=50&height=500&withoutEnlargement=true": "png 50x100",
		"width=1&height=300":                          "png 1x300",
		"width=1":                                     "png 1x1",
		"format=jpg":                                  "jpeg 200x100",
		"format=webp&width=20":                        "webp 20x10",
	} {
		img, format, err := copyOf(t, content, query)
		require.NoError(t, err, query)
		assert.Equal(t, want, fmt.Sprintf("%s %dx%d", format, img.Bounds().Dx(), img.Bounds().Dy()), query)
	}

	padded, _, _ := copyOf(t, content, "width=50&height=50&fit=contain")
	assert.Equal(t, []color.Color{color.NRGBA{}, color.NRGBA{A: 255}}, []color.Color{padded.At(5, 5), padded.At(5, 15)})
	cropped, _, _ := copyOf(t, content, "width=20&height=100")
	assert.Equal(t, []bool{true, false}, []bool{dark(cropped, 5, 5), dark(cropped, 15, 5)}, "the middle is kept")
}

func dark(img image.Image, x, y int) bool {
	r, _, _, _ := img.At(x, y).RGBA()
	return r < 0x8000
}

func TestRefusals(t *testing.T) {
	small := asPNG(t, marked(200, 2))
	for _, c := range []struct {
		content []byte
		query   string
		code    fault.Code
	}{
		{small, "width=0", fault.InvalidQuery},
		{small, "height=4097", fault.InvalidQuery},
		{small, "width=5&fit=fill", fault.InvalidQuery},
		{small, "quality=101", fault.InvalidQuery},
		{small, "format=avif", fault.InvalidQuery},
		{small, "height=4000", fault.LimitExceeded},
		{small[:len(small)-30], "width=5", fault.InvalidQuery},
		// The header is all that there is of this one.
		{asPNG(t, image.NewGray(image.Rect(0, 0, 1001, 1000)))[:50], "width=5", fault.LimitExceeded},
	} {
		_, _, err := copyOf(t, c.content, c.query)
		assert.Equal(t, c.code, fault.CodeOf(err), c.query)
	}
	assert.Nil(t, Measure(bytes.NewReader([]byte("<svg/>"))))
}

func TestOrientation(t *testing.T) {
	img := marked(80, 40)
	var asJPEG bytes.Buffer
	require.NoError(t, jpeg.Encode(&asJPEG, img, nil))
	plainPNG, plainWebP := asPNG(t, img), encodeWebP(img)
	// Where each orientation puts the corner that is stored at the top left.
	for tag, corner := range map[byte]image.Point{1: {0, 0}, 2: {1, 0}, 3: {1, 1}, 4: {0, 1}, 5: {0, 0}, 6: {1, 0}, 7: {1, 1}, 8: {0, 1}} {
		big := append([]byte("MM\x00*\x00\x00\x00\x08\x00\x01\x01\x12\x00\x03\x00\x00\x00\x01\x00"), tag, 0, 0)
		little := append([]byte("II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00"), tag, 0, 0, 0)
		chunk := append([]byte("eXIf"), big...)
		riff := slices.Concat([]byte("WEBPVP8X\x0a\x00\x00\x00\x08\x00\x00\x00\x4f\x00\x00\x27\x00\x00"), plainWebP[12:], []byte("EXIF\x16\x00\x00\x00"), little)
		for format, content := range map[string][]byte{
			"jpeg": slices.Concat([]byte("\xff\xd8\xff\xe1\x00\x1e"+exifMark), little, asJPEG.Bytes()[2:]),
			"png":  slices.Concat(plainPNG[:33], []byte{0, 0, 0, 22}, binary.BigEndian.AppendUint32(chunk, crc32.ChecksumIEEE(chunk)), plainPNG[33:]),
			"webp": append(binary.LittleEndian.AppendUint32([]byte("RIFF"), uint32(len(riff))), riff...),
		} {
			want := image.Pt(80, 40)
			if tag >= 5 {
				want = image.Pt(40, 80)
			}
			p := Measure(bytes.NewReader(content))
			require.Equal(t, want, image.Pt(p.Width, p.Height), "%s %d", format, tag)
			half, _, err := copyOf(t, content, fmt.Sprint("width=", want.X/2))
			require.NoError(t, err)
			require.Equal(t, want.Div(2), half.Bounds().Max)
			assert.True(t, dark(half, 2+corner.X*(want.X/2-5), 2+corner.Y*(want.Y/2-5)), "%s %d", format, tag)
		}
	}
}

func TestGIFWithASmallFirstFrame(t *testing.T) {
	var out bytes.Buffer
	frame := image.NewPaletted(image.Rect(30, 30, 40, 40), color.Palette{color.Black})
	require.NoError(t, gif.EncodeAll(&out, &gif.GIF{Image: []*image.Paletted{frame}, Delay: []int{0}, Config: image.Config{Width: 40, Height: 40}}))
	img, _, err := copyOf(t, out.Bytes(), "width=20")
	require.NoError(t, err)
	assert.Equal(t, []color.Color{color.NRGBA{}, color.NRGBA{A: 255}}, []color.Color{img.At(2, 2), img.At(19, 19)})
}

func TestWebPLosesNothing(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	for _, size := range []image.Point{{1, 1}, {1, 9}, {9, 1}, {600, 520}} {
		for _, value := range []func() byte{
			func() byte { return 0 },
			func() byte { return byte(dice.Uint32()) },
			func() byte { return byte(dice.ExpFloat64()) },
		} {
			img := image.NewNRGBA(image.Rectangle{Max: size})
			for i := range img.Pix {
				img.Pix[i] = value()
			}
			back, err := webp.Decode(bytes.NewReader(encodeWebP(img)))
			require.NoError(t, err)
			require.True(t, bytes.Equal(img.Pix, back.(*image.NRGBA).Pix), size)
		}
	}
}
