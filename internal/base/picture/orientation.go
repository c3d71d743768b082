package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"io"

	"github.com/disintegration/imaging"
)

// orientation is the EXIF tag of that name: how the stored pixels are to be turned. 0 and 1 mean not at all.
type orientation uint16

// turns holds what makes each orientation upright. The library's rotations are counter-clockwise.
var turns = map[orientation]func(image.Image) *image.NRGBA{
	2: imaging.FlipH, 3: imaging.Rotate180, 4: imaging.FlipV,
	5: imaging.Transpose, 6: imaging.Rotate270, 7: imaging.Transverse, 8: imaging.Rotate90,
}

// sides turns a stored width and height into those that are shown, and back.
func (o orientation) sides(width, height int) (int, int) {
	if o >= 5 && o <= 8 {
		return height, width
	}
	return width, height
}

const (
	// maxBlocks bounds the search for EXIF data, and maxEXIFBytes how much of it is read.
	maxBlocks    = 200
	maxEXIFBytes = 64 << 10
	exifMark     = "Exif\x00\x00"
)

func jpegEXIF(content io.ReadSeeker) []byte {
	const app1, startOfScan = 0xe1, 0xda
	for offset, n := int64(2), 0; n < maxBlocks; n++ {
		head := readAt(content, offset, 4)
		if head == nil || head[0] != 0xff || head[1] == startOfScan {
			break
		}
		size := int(binary.BigEndian.Uint16(head[2:]))
		if head[1] == app1 && size > 2 {
			if data := readAt(content, offset+4, size-2); bytes.HasPrefix(data, []byte(exifMark)) {
				return data
			}
		}
		offset += 2 + int64(size)
	}
	return nil
}

func pngEXIF(content io.ReadSeeker) []byte {
	for offset, n := int64(8), 0; n < maxBlocks; n++ {
		head := readAt(content, offset, 8)
		if head == nil || string(head[4:]) == "IDAT" {
			break
		}
		size := int64(binary.BigEndian.Uint32(head))
		if string(head[4:]) == "eXIf" {
			return readAt(content, offset+8, int(min(size, maxEXIFBytes)))
		}
		offset += 12 + size
	}
	return nil
}

func webpEXIF(content io.ReadSeeker) []byte {
	const hasEXIF = 1 << 3
	if head := readAt(content, 12, 9); head == nil || string(head[:4]) != "VP8X" || head[8]&hasEXIF == 0 {
		return nil
	}
	for offset, n := int64(12), 0; n < maxBlocks; n++ {
		head := readAt(content, offset, 8)
		if head == nil {
			break
		}
		size := int64(binary.LittleEndian.Uint32(head[4:]))
		if string(head[:4]) == "EXIF" {
			return readAt(content, offset+8, int(min(size, maxEXIFBytes)))
		}
		offset += 8 + size + size%2
	}
	return nil
}

// orientationOf looks through the first directory of EXIF data, which is laid out as a TIFF file.
func orientationOf(exif []byte) orientation {
	const tag, entrySize = 0x0112, 12
	if exif = bytes.TrimPrefix(exif, []byte(exifMark)); len(exif) < 8 {
		return 0
	}
	var order binary.ByteOrder = binary.BigEndian
	if exif[0] == 'I' {
		order = binary.LittleEndian
	}
	start := int64(order.Uint32(exif[4:]))
	if start+2 > int64(len(exif)) {
		return 0
	}
	entries := exif[start+2:]
	for n := order.Uint16(exif[start:]); n > 0 && len(entries) >= entrySize; n, entries = n-1, entries[entrySize:] {
		if order.Uint16(entries) == tag {
			return orientation(order.Uint16(entries[8:]))
		}
	}
	return 0
}
