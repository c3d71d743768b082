package tabular

import (
	"archive/zip"
	"bufio"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

const (
	zipMagic = "PK\x03\x04"
	// maxDirectoryBytes limits an archive's list of parts, and maxMetadataBytes each part that describes the others.
	maxDirectoryBytes = 2 << 20
	maxMetadataBytes  = 16 << 20
	// maxElements is twice as many styles as a spreadsheet has.
	maxElements = 1 << 17
	maxSheets   = 1000
)

// workbook is an open .xlsx file. Only the parts that hold cells and their formats are ever unpacked.
type workbook struct {
	parts    map[string]*zip.File
	maxRow   int64
	sheets   []sheet
	from1904 bool
	// formats has one for each style.
	formats []cellFormat
	strings sharedStrings
}

type sheet struct {
	name, part string
	hidden     bool
}

func damaged(cause error) error {
	if cause == nil {
		return nil
	}
	return fault.New(fault.InvalidPayload, "The workbook is damaged: %.200s. Open it in a spreadsheet and save it again.", cause.Error())
}

func unpackLimitError(limit int64) error {
	return fault.New(fault.TooLarge, "The workbook unpacks to more than %d bytes (--max-import).", limit)
}

// limitedReaderAt fails after a number of bytes, which limits how many parts the zip reader lists.
type limitedReaderAt struct {
	io.ReaderAt
	// left is negative once there is no limit.
	left int
}

func (r *limitedReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	if r.left >= 0 {
		if r.left -= len(p); r.left < 0 {
			return 0, errors.New("it has too many parts")
		}
	}
	return r.ReaderAt.ReadAt(p, offset)
}

// load checks the sizes that the archive declares, which the zip reader then enforces.
func (w *workbook) load(file *io.SectionReader, options Options) error {
	const remedy = "save it as CSV, JSON or .xlsx"
	source := &limitedReaderAt{file, maxDirectoryBytes}
	archive, err := zip.NewReader(source, file.Size())
	if err != nil {
		return fault.New(fault.InvalidPayload, "The file is not a whole workbook (%v); %s.", err, remedy)
	}
	source.left, w.parts, w.maxRow = -1, map[string]*zip.File{}, options.MaxRow
	remaining := uint64(options.MaxUnpacked)
	for _, f := range archive.File {
		if f.UncompressedSize64 > remaining {
			return unpackLimitError(options.MaxUnpacked)
		}
		remaining -= f.UncompressedSize64
		w.parts[partName("", f.Name)] = f
	}
	main := "xl/workbook.xml"
	if links, err := w.links(""); err == nil {
		main = cmp.Or(links.find("", "officeDocument"), main)
	}
	if w.parts[main] == nil || !strings.HasSuffix(main, "workbook.xml") {
		return fault.New(fault.InvalidPayload, "The file is a zip archive, an .ods or .xlsb file or a document, and no .xlsx workbook; %s.", remedy)
	}
	links, err := w.links(main)
	if err == nil {
		err = w.loadSheets(main, links)
	}
	if name := links.find("", "styles"); err == nil && name != "" {
		err = w.loadFormats(name)
	}
	if name := links.find("", "sharedStrings"); err == nil && w.parts[name] != nil {
		p, err := w.open(name)
		if err != nil {
			return err
		}
		return w.strings.load(p)
	}
	return err
}

// partName resolves a name against the part that mentions it.
func partName(from, name string) string {
	if name = strings.ToLower(strings.ReplaceAll(name, `\`, "/")); strings.HasPrefix(name, "/") {
		return path.Clean(name)[1:]
	}
	return path.Join(path.Dir(from), name)
}

func (w *workbook) open(name string) (*part, error) {
	if w.parts[name] == nil {
		return nil, damaged(fmt.Errorf("it lacks the part %q", name))
	}
	// Closing it would only hand its buffers back early.
	content, err := w.parts[name].Open()
	if err != nil {
		return nil, damaged(err)
	}
	p := &part{input: &limitedReader{Reader: content}, maxRow: w.maxRow}
	p.decoder = xml.NewDecoder(bufio.NewReaderSize(p.input, bufferSize))
	return p, nil
}

// walk visits the elements that have one of the paths, such as "sheets/sheet". Unmarshalling would keep
// any number of them, and a stack as deep as they are nested.
func (w *workbook) walk(name string, visitors map[string]func(xml.StartElement)) error {
	p, err := w.open(name)
	if err != nil {
		return err
	}
	p.input.until = maxMetadataBytes
	var section string
	for depth, visited := 0, 0; visited <= maxElements; {
		token, err := p.token()
		if errors.Is(err, errRowTooLong) {
			break
		} else if err != nil {
			return damaged(err)
		}
		switch t := token.(type) {
		case xml.EndElement:
			if depth--; depth == 0 {
				return nil
			}
		case xml.StartElement:
			at := section + "/" + t.Name.Local
			if depth++; depth == 2 {
				at, section = t.Name.Local, t.Name.Local
			}
			if visit := visitors[at]; visit != nil && depth <= 3 {
				visit(t)
				visited++
			}
		}
	}
	return damaged(fmt.Errorf("its part %q is too large", name))
}

// links are the parts that one part refers to.
type links []link

type link struct{ id, kind, target string }

func (w *workbook) links(from string) (found links, err error) {
	folder, name := path.Split(from)
	err = w.walk(folder+"_rels/"+name+".rels", map[string]func(xml.StartElement){"Relationship": func(e xml.StartElement) {
		found = append(found, link{attribute(e, "Id"), path.Base(attribute(e, "Type")), partName(from, attribute(e, "Target"))})
	}})
	return found, err
}

// find returns the part of that kind and, unless that is empty, with that id.
func (l links) find(id, kind string) string {
	for _, link := range l {
		if (id == "" || link.id == id) && link.kind == kind {
			return link.target
		}
	}
	return ""
}

func (w *workbook) loadSheets(main string, links links) error {
	seen, listed := map[string]bool{"": true}, 0
	err := w.walk(main, map[string]func(xml.StartElement){
		"workbookPr": func(e xml.StartElement) { w.from1904, _ = strconv.ParseBool(attribute(e, "date1904")) },
		"sheets/sheet": func(e xml.StartElement) {
			if listed++; listed > maxSheets {
				return
			}
			// A chart is a sheet too, of another kind.
			if part, state := links.find(attribute(e, "id"), "worksheet"), attribute(e, "state"); !seen[part] {
				seen[part] = true
				w.sheets = append(w.sheets, sheet{shorten(unescape(attribute(e, "name"))), part, state != "" && state != "visible"})
			}
		},
	})
	if listed > maxSheets {
		return fault.New(fault.LimitExceeded, "The workbook has more than %d sheets.", maxSheets)
	}
	return err
}

// loadFormats relies on the formats coming before the styles, as the standard has them.
func (w *workbook) loadFormats(name string) error {
	byID := map[int]cellFormat{}
	return w.walk(name, map[string]func(xml.StartElement){
		"numFmts/numFmt": func(e xml.StartElement) {
			byID[number(attribute(e, "numFmtId"))] = parseFormat(attribute(e, "formatCode"))
		},
		"cellXfs/xf": func(e xml.StartElement) {
			id := number(attribute(e, "numFmtId"))
			if _, known := byID[id]; !known {
				byID[id] = parseFormat(builtinFormat(id))
			}
			w.formats = append(w.formats, byID[id])
		},
	})
}

func (w *workbook) format(style int) cellFormat {
	if style < 0 || style >= len(w.formats) {
		return cellFormat{}
	}
	return w.formats[style]
}

func (w *workbook) rows(s sheet) (rows, error) {
	p, err := w.open(s.part)
	return &sheetRows{part: p, book: w}, err
}
