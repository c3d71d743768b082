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
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

const (
	zipMagic = "PK\x03\x04"
	// mostDirectory bounds an archive's list of parts, and mostOutline each part that is read whole.
	mostDirectory = 2 << 20
	mostOutline   = 16 << 20
)

// workbook is an open .xlsx file. Only the parts that hold cells and their formats are ever unpacked.
type workbook struct {
	parts    map[string]*zip.File
	most     int64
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

func unpacksTooFar(most int64) error {
	return fault.New(fault.TooLarge, "The workbook unpacks to more than %d bytes (--max-import).", most)
}

// rationedAt keeps the zip reader from listing any number of parts.
type rationedAt struct {
	io.ReaderAt
	// left is negative once there is no limit.
	left int
}

func (r *rationedAt) ReadAt(p []byte, offset int64) (int, error) {
	if r.left >= 0 {
		if r.left -= len(p); r.left < 0 {
			return 0, errors.New("it has too many parts")
		}
	}
	return r.ReaderAt.ReadAt(p, offset)
}

// load goes by the sizes that the archive declares, which the zip reader then holds it to.
func (w *workbook) load(file *io.SectionReader, options Options) error {
	const remedy = "save it as CSV, JSON or .xlsx"
	source := &rationedAt{file, mostDirectory}
	archive, err := zip.NewReader(source, file.Size())
	if err != nil {
		return fault.New(fault.InvalidPayload, "The file is not a whole workbook (%v); %s.", err, remedy)
	}
	source.left, w.parts, w.most = -1, map[string]*zip.File{}, options.MaxRow
	room := uint64(options.MaxUnpacked)
	for _, f := range archive.File {
		if f.UncompressedSize64 > room {
			return unpacksTooFar(options.MaxUnpacked)
		}
		room -= f.UncompressedSize64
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
	p := &part{input: &rationed{Reader: content}, most: w.most}
	p.decoder = xml.NewDecoder(bufio.NewReaderSize(p.input, bufferSize))
	return p, nil
}

func (w *workbook) decode(name string, into any) error {
	p, err := w.open(name)
	if err != nil {
		return err
	}
	p.input.until = mostOutline
	if err = p.decoder.Decode(into); errors.Is(err, errRowTooLong) {
		err = fmt.Errorf("its part %q has more than %d bytes", name, mostOutline)
	}
	return damaged(err)
}

// links are the parts that one part refers to.
type links []struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

func (w *workbook) links(from string) (links, error) {
	var list struct {
		Links links `xml:"Relationship"`
	}
	folder, name := path.Split(from)
	err := w.decode(folder+"_rels/"+name+".rels", &list)
	for i, link := range list.Links {
		list.Links[i].Target = partName(from, link.Target)
	}
	return list.Links, err
}

// find returns the part of that kind and, unless that is empty, with that id.
func (l links) find(id, kind string) string {
	for _, link := range l {
		if (id == "" || link.ID == id) && path.Base(link.Type) == kind {
			return link.Target
		}
	}
	return ""
}

func (w *workbook) loadSheets(main string, links links) error {
	const mostSheets = 1000
	var book struct {
		Properties struct {
			From1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []struct {
			Name  string `xml:"name,attr"`
			State string `xml:"state,attr"`
			Link  string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	if err := w.decode(main, &book); err != nil {
		return err
	}
	if len(book.Sheets) > mostSheets {
		return fault.New(fault.LimitExceeded, "The workbook has more than %d sheets.", mostSheets)
	}
	w.from1904 = book.Properties.From1904
	seen := map[string]bool{"": true}
	for _, s := range book.Sheets {
		// A chart is a sheet too, of another kind.
		if part := links.find(s.Link, "worksheet"); !seen[part] {
			seen[part] = true
			w.sheets = append(w.sheets, sheet{shorten(unescape(s.Name)), part, s.State != "" && s.State != "visible"})
		}
	}
	return nil
}

func (w *workbook) loadFormats(name string) error {
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Custom []format `xml:"numFmts>numFmt"`
		Styles []format `xml:"cellXfs>xf"`
	}
	if err := w.decode(name, &styles); err != nil {
		return err
	}
	byID := map[int]cellFormat{}
	for _, f := range styles.Custom {
		byID[f.ID] = parseFormat(f.Code)
	}
	for _, style := range styles.Styles {
		if _, known := byID[style.ID]; !known {
			byID[style.ID] = parseFormat(builtinFormat(style.ID))
		}
		w.formats = append(w.formats, byID[style.ID])
	}
	return nil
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
