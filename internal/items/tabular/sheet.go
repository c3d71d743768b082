package tabular

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/xuri/excelize/v2"
)

// part reads the XML of a workbook's part, a bounded piece at a time.
type part struct {
	decoder *xml.Decoder
	input   *limitedReader
	maxRow  int64
}

// resetLimit allows one more row or string to be read. Its markup may be several times the size of its values.
func (p *part) resetLimit() { p.input.until = p.decoder.InputOffset() + p.maxRow + 1<<20 }

// token ignores namespaces, and so reads Strict workbooks too. The end of the part is an error.
func (p *part) token() (xml.Token, error) {
	token, err := p.decoder.RawToken()
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return token, err
}

// finish reads the rest of the part, so that the zip reader verifies its checksum.
func (p *part) finish() error {
	_, err := io.Copy(io.Discard, p.input.Reader)
	return err
}

// content is what the element of a cell or of a shared string holds.
type content struct {
	text              []byte
	formula, hasValue bool
}

// read goes to the end of the element that has just begun.
func (p *part) read(c *content) error {
	*c = content{text: c.text[:0]}
	// The phonetic reading of Japanese text is no part of it.
	inText, phonetic := false, false
	for depth := 1; depth > 0; {
		token, err := p.token()
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			name := t.Name.Local
			depth, inText, phonetic = depth+1, name == "v" || name == "t", phonetic || name == "rPh"
			c.formula, c.hasValue = c.formula || name == "f", c.hasValue || inText
		case xml.EndElement:
			depth, inText, phonetic = depth-1, false, phonetic && t.Name.Local != "rPh"
		case xml.CharData:
			if inText && !phonetic {
				c.text = append(c.text, t...)
			}
		}
	}
	return nil
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// escapes are how a workbook spells the characters that XML cannot hold.
var escapes = regexp.MustCompile(`(?:_x[0-9A-Fa-f]{4}_)+`)

func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return escapes.ReplaceAllStringFunc(text, func(run string) string {
		var units []uint16
		for ; run != ""; run = run[7:] {
			unit, _ := strconv.ParseUint(run[2:6], 16, 16)
			units = append(units, uint16(unit))
		}
		return string(utf16.Decode(units))
	})
}

// sheetRows yields the rows of a worksheet. excelize's iterator gives neither a cell's type nor its format, so dates look
// like numbers, and it treats broken XML as the end of the sheet.
type sheetRows struct {
	*part
	book    *workbook
	row     int
	cells   []cell
	content content
}

func (s *sheetRows) read() (int, []cell, error) {
	row, err := s.readRow()
	if errors.Is(err, errRowTooLong) {
		return 0, nil, rowTooLong(s.row, s.maxRow, "")
	} else if err != nil && !errors.Is(err, io.EOF) {
		return 0, nil, damaged(err)
	}
	return row, s.cells, err
}

func (s *sheetRows) readRow() (int, error) {
	s.cells = s.cells[:0]
	s.resetLimit()
	for column, size := 0, 0; ; {
		token, err := s.token()
		if err != nil {
			return 0, err
		}
		if end, ok := token.(xml.EndElement); ok && end.Name.Local == "row" {
			return s.row, nil
		} else if ok && (end.Name.Local == "sheetData" || end.Name.Local == "worksheet") {
			return 0, cmp.Or(s.finish(), io.EOF)
		}
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "row":
			row := cmp.Or(number(attribute(start, "r")), s.row+1)
			if row <= s.row || row > excelize.TotalRows {
				return 0, fmt.Errorf("row %d follows row %d", row, s.row)
			}
			s.row = row
		case "c":
			if column = cmp.Or(columnOf(attribute(start, "r")), column+1); column <= len(s.cells) || column > maxCells {
				return 0, fmt.Errorf("the cells of row %d are out of order", s.row)
			}
			c, err := s.readCell(start)
			size += len(c.text)
			if err != nil || int64(size) > s.maxRow {
				return 0, cmp.Or(err, errRowTooLong)
			}
			if c != (cell{}) {
				s.cells = append(append(s.cells, make([]cell, column-1-len(s.cells))...), c)
			}
		}
	}
}

// columnOf returns 28 for AB7, and 0 for nothing.
func columnOf(reference string) (column int) {
	for _, letter := range reference {
		if letter < 'A' || letter > 'Z' || column > maxCells {
			break
		}
		column = column*26 + int(letter-'A') + 1
	}
	return column
}

func (s *sheetRows) readCell(start xml.StartElement) (cell, error) {
	kind, style := attribute(start, "t"), s.book.format(number(attribute(start, "s")))
	if err := s.part.read(&s.content); err != nil {
		return cell{}, err
	}
	text := string(s.content.text)
	switch {
	case s.content.formula && (!s.content.hasValue || text == "" && kind != "str"):
		return cell{text: "=", kind: uncomputedCell}, nil
	case text == "" && (kind != "inlineStr" || !s.content.hasValue):
		return cell{}, nil
	case kind == "b":
		return cell{text: strconv.FormatBool(text == "1" || text == "true"), kind: booleanCell}, nil
	case kind == "" || kind == "n":
		return style.cell(strings.TrimSpace(text), s.book.from1904), nil
	case kind == "s":
		var err error
		if text, err = s.book.strings.get(text); err != nil {
			return cell{}, err
		}
	default:
		text = unescape(text)
	}
	// The format Text is to a cell what quotes are in CSV.
	if style.text {
		return cell{text: text, quoted: true}, nil
	}
	return cell{text: strings.TrimSpace(text)}, nil
}
