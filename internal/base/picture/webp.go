package picture

import (
	"encoding/binary"
	"image"
	"math/bits"
	"slices"
)

// maxWebPSide is what the format's fourteen bits hold.
const maxWebPSide = 1 << 14

// encodeWebP writes lossless WebP (RFC 9649), for which golang.org/x/image has only a decoder. It uses the
// simplest tools of the format: green is subtracted, one predictor serves all pixels, and each channel has
// a prefix code.
func encodeWebP(img *image.NRGBA) []byte {
	const signature, predictorTransform, subtractGreen, blockBits, meanOfLeftAndTop = 0x2f, 0, 2, 9, 7
	width, height := img.Rect.Dx(), img.Rect.Dy()
	w := &bitWriter{out: []byte("RIFF....WEBPVP8L....")}
	w.write(signature, 8)
	w.write(width-1, 14)
	w.write(height-1, 14)
	w.write(1, 4) // There may be alpha; version 0.
	w.write(1|subtractGreen<<1, 3)
	w.write(1|predictorTransform<<1|(blockBits-2)<<3, 6)
	w.write(0, 1) // The image of predictors has no colour cache. With one symbol a code, its pixels take no bits.
	w.writePixels([][4]byte{{meanOfLeftAndTop}})
	w.write(0, 3) // No further transform, no colour cache, one set of codes.
	w.writePixels(residuals(img))
	w.write(0, 7)

	out := w.out
	binary.LittleEndian.PutUint32(out[16:], uint32(len(out)-20))
	out = append(out, make([]byte, len(out)%2)...)
	binary.LittleEndian.PutUint32(out[4:], uint32(len(out)-8))
	return out
}

// residuals returns how each pixel differs from its prediction, as green, red, blue and alpha.
func residuals(img *image.NRGBA) [][4]byte {
	at := func(x, y int) [4]byte {
		p := img.Pix[y*img.Stride+4*x:]
		return [4]byte{p[1], p[0] - p[1], p[2] - p[1], p[3]}
	}
	pixels := make([][4]byte, 0, img.Rect.Dx()*img.Rect.Dy())
	for y := range img.Rect.Dy() {
		for x := range img.Rect.Dx() {
			left, top := [4]byte{3: 0xff}, [4]byte{3: 0xff}
			switch {
			case x > 0 && y > 0:
				left, top = at(x-1, y), at(x, y-1)
			case x > 0 || y > 0:
				left = at(max(x-1, 0), max(y-1, 0))
				top = left
			}
			pixel := at(x, y)
			for c := range pixel {
				pixel[c] -= byte((int(left[c]) + int(top[c])) / 2)
			}
			pixels = append(pixels, pixel)
		}
	}
	return pixels
}

// bitWriter fills each byte from its lowest bit.
type bitWriter struct {
	out     []byte
	pending uint64
	count   int
}

func (w *bitWriter) write(value, size int) {
	w.pending |= uint64(value) << w.count
	for w.count += size; w.count >= 8; w.count -= 8 {
		w.out, w.pending = append(w.out, byte(w.pending)), w.pending>>8
	}
}

// code is a symbol's bits, in the order in which they are written.
type code struct{ value, size int }

func (w *bitWriter) writePixels(pixels [][4]byte) {
	// Green's alphabet also has the lengths of back-references, and the fifth code is for their distances.
	counts := [5][]int{make([]int, 280), make([]int, 256), make([]int, 256), make([]int, 256), make([]int, 40)}
	for _, pixel := range pixels {
		for c, symbol := range pixel {
			counts[c][symbol]++
		}
	}
	var codes [5][]code
	for c := range codes {
		codes[c] = w.writeCode(counts[c])
	}
	for _, pixel := range pixels {
		for c, symbol := range pixel {
			w.write(codes[c][symbol].value, codes[c][symbol].size)
		}
	}
}

// writeCode describes a prefix code for symbols that occur so often, and returns it.
func (w *bitWriter) writeCode(counts []int) []code {
	codes, sizes := make([]code, len(counts)), codeSizes(counts)
	if slices.Max(sizes) == 0 {
		w.write(0b101, 3) // A simple code, of one symbol of eight bits.
		w.write(slices.Index(counts, slices.Max(counts)), 8)
		return codes
	}
	w.write(15<<1, 5) // A normal code. Its sizes are in a code in which each of 0 to 15 takes four bits.
	for _, symbol := range []int{17, 18, 0, 1, 2, 3, 4, 5, 16, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} {
		w.write(4*(1-symbol/16), 3)
	}
	w.write(0, 1) // A size follows for every symbol.
	for _, size := range sizes {
		w.write(reversed(size, 4), 4)
	}
	for size, next := 1, 0; size <= maxCodeSize; size, next = size+1, next<<1 {
		for symbol := range sizes {
			if sizes[symbol] == size {
				codes[symbol], next = code{reversed(next, size), size}, next+1
			}
		}
	}
	return codes
}

func reversed(value, size int) int { return int(bits.Reverse16(uint16(value)) >> (16 - size)) }

const maxCodeSize = 15

// codeSizes is Huffman's method. While a code is too long, rare symbols are counted as less rare.
func codeSizes(counts []int) []int {
	type tree struct {
		weight  int
		symbols []int
	}
	for floor := 1; ; floor *= 4 {
		var trees []tree
		for symbol, count := range counts {
			if count > 0 {
				trees = append(trees, tree{max(count, floor), []int{symbol}})
			}
		}
		sizes := make([]int, len(counts))
		for len(trees) > 1 {
			slices.SortStableFunc(trees, func(a, b tree) int { return a.weight - b.weight })
			joined := tree{trees[0].weight + trees[1].weight, slices.Concat(trees[0].symbols, trees[1].symbols)}
			for _, symbol := range joined.symbols {
				sizes[symbol]++
			}
			trees = append(trees[2:], joined)
		}
		if slices.Max(sizes) <= maxCodeSize {
			return sizes
		}
	}
}
