package tabular

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/daas-project/daas/internal/base/fault"
)

const bufferSize = 64 << 10

// text is a file whose encoding is known.
type text struct {
	file     *io.SectionReader
	start    int64
	encoding encoding.Encoding
	name     string
}

// open returns the text from its start, in UTF-8.
func (t text) open() *bufio.Reader {
	var r io.Reader = io.NewSectionReader(t.file, t.start, t.file.Size()-t.start)
	if t.encoding != utf.UTF8 {
		r = t.encoding.NewDecoder().Reader(bufio.NewReaderSize(r, bufferSize))
	}
	return bufio.NewReaderSize(r, bufferSize)
}

var (
	utf16LE = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	utf16BE = utf.UTF16(utf.BigEndian, utf.IgnoreBOM)

	// The mark of UTF-32LE starts with that of UTF-16LE.
	byteOrderMarks = []struct {
		mark, name string
		encoding   encoding.Encoding
	}{
		{"\xef\xbb\xbf", "utf-8", utf.UTF8},
		{"\xff\xfe\x00\x00", "utf-32le", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", "utf-32be", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", "utf-16le", utf16LE},
		{"\xfe\xff", "utf-16be", utf16BE},
	}

	binaryFormats = map[string]string{
		"\xd0\xcf\x11\xe0": "an Excel 97 workbook, or one with a password",
		"\x1f\x8b":         "compressed with gzip",
		"%PDF":             "a PDF",
	}
)

// decode detects a file's encoding, and validates the whole file. A byte order mark overrides the requested encoding.
func decode(file *io.SectionReader, requested encoding.Encoding) (text, error) {
	head, err := io.ReadAll(io.NewSectionReader(file, 0, 4))
	if err != nil {
		return text{}, err
	}
	for magic, kind := range binaryFormats {
		if bytes.HasPrefix(head, []byte(magic)) {
			return text{}, fault.New(fault.InvalidPayload, "The file is %s; save it as CSV, JSON or .xlsx.", kind)
		}
	}
	t := text{file: file, encoding: requested}
	for _, m := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			t.start, t.encoding, t.name = int64(len(m.mark)), m.encoding, m.name
			return t, t.check()
		}
	}
	switch {
	case requested != nil:
	case len(head) == 4 && head[1] == 0 && head[3] == 0:
		t.encoding = utf16LE
	case len(head) == 4 && head[0] == 0 && head[2] == 0:
		t.encoding = utf16BE
	default:
		return guessEncoding(file)
	}
	t.name, _ = htmlindex.Name(t.encoding)
	return t, t.check()
}

// scan calls visit with each character beyond ASCII, its size in bytes, and its line.
func (t text) scan(visit func(r rune, size, line int)) error {
	in := t.open()
	for line := 1; ; {
		window, err := in.Peek(bufferSize)
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return err
		}
		i := 0
		for i < len(window) && (last || utf8.FullRune(window[i:])) {
			r, size := rune(window[i]), 1
			if r >= utf8.RuneSelf {
				r, size = utf8.DecodeRune(window[i:])
				visit(r, size, line)
			} else if r == '\n' {
				line++
			}
			i += size
		}
		if _, err := in.Discard(i); err != nil || last {
			return err
		}
	}
}

// check rejects bytes that are invalid in the encoding, which its decoder would silently replace.
func (t text) check() error {
	bad := 0
	err := t.scan(func(r rune, size, line int) {
		if bad == 0 && r == utf8.RuneError && (size == 1 || t.encoding != utf.UTF8) {
			bad = line
		}
	})
	if bad > 0 {
		return lineError(bad, "has bytes that are not "+t.name+". Mend them, or name the file's encoding with the option encoding")
	}
	return err
}

func lineError(line int, cause string) error {
	e := fault.New(fault.InvalidPayload, "Line %d %s.", line, cause)
	e.Row = line
	return e
}

// guessEncoding chooses between UTF-8 and Windows-1252 for a file that does not say.
func guessEncoding(file *io.SectionReader) (text, error) {
	t := text{file: file, encoding: utf.UTF8, name: "utf-8"}
	var valid, invalid, firstInvalid int
	err := t.scan(func(_ rune, size, line int) {
		if size > 1 {
			valid++
		} else if invalid++; invalid == 1 {
			firstInvalid = line
		}
	})
	switch {
	case err != nil || invalid == 0:
		return t, err
	// A pair such as É” is UTF-8 by chance, and a large file may well hold a few.
	case valid*1000 > invalid:
		return t, lineError(firstInvalid, "is not UTF-8, though other parts of the file seem to be. "+
			"Mend it, or name the file's encoding with the option encoding")
	}
	t.encoding, t.name = charmap.Windows1252, "windows-1252"
	return t, checkWestern(t)
}

// checkWestern rejects text that makes no sense as Windows-1252. Any bytes decode in it, so a file in another code page can
// be detected only by its unlikely words.
func checkWestern(t text) error {
	var (
		in                   = t.open()
		word                 []rune
		nonASCII             bool
		words, odd, firstOdd int
	)
	for line := 1; ; {
		r, _, err := in.ReadRune()
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if err == nil && len(word) < 100 && (unicode.IsLetter(r) || r >= utf8.RuneSelf && !strings.ContainsRune(punctuation, r)) {
			word, nonASCII = append(word, r), nonASCII || r >= utf8.RuneSelf
			continue
		}
		if nonASCII {
			words++
			if unlikely(word) {
				if odd++; odd == 1 {
					firstOdd = line
				}
			}
		}
		word, nonASCII = word[:0], false
		if r == '\n' {
			line++
		}
		if err != nil {
			break
		}
	}
	if odd*4 > words {
		return lineError(firstOdd, "is not UTF-8 and does not read as Windows-1252. "+
			"Name the file's encoding, as in encoding=windows-1251 or encoding=shift_jis, or save it as UTF-8")
	}
	return t.check()
}

const punctuation = "\u00a0\u00ad‘’“”«»–—…•·´€°®™"

// unlikely reports whether a word has what Western languages lack: three different accented letters in
// a row, a symbol between letters, or an accented capital after a small letter. Umlauts do come in rows.
func unlikely(word []rune) bool {
	for i, r := range word {
		switch {
		case r < utf8.RuneSelf || i == 0 || strings.ContainsRune("äöüßÄÖÜ", r):
		case i >= 2 && min(word[i-1], word[i-2]) >= utf8.RuneSelf && r != word[i-1] && r != word[i-2] && word[i-1] != word[i-2],
			!unicode.IsLetter(r) && i < len(word)-1 && r != word[i-1],
			unicode.IsUpper(r) && unicode.IsLower(word[i-1]):
			return true
		}
	}
	return false
}

// formatOf tells JSON from CSV by the first characters, since a media type is often just the client's default.
func formatOf(t text, requested Format) (Format, error) {
	head, err := t.open().Peek(bufferSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	head = bytes.TrimSpace(head)
	switch {
	case len(head) == 0 && err != nil:
		return "", fault.New(fault.InvalidPayload, "The file is empty.")
	case requested == XLSX:
		return "", fault.New(fault.InvalidPayload, "The file is text, and no workbook. Leave out format=xlsx.")
	case requested != "":
		return requested, nil
	case jsonStart.Match(head):
		return JSON, nil
	}
	return CSV, nil
}
