package tabular

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"strconv"

	"github.com/daas-project/daas/internal/base/spool"
)

// stringsInMemory is about how many bytes of a workbook's shared strings are held in memory. Strings are numbered as they
// first occur, so those that repeat tend to be among them.
const stringsInMemory = 4 << 20

// sharedStrings is the table that a workbook's text cells refer to. What does not fit in memory is in temporary files.
type sharedStrings struct {
	first []string
	count int
	// starts has the offset in texts of each further string, and then that of the end.
	starts, texts *spool.File
}

func (s *sharedStrings) load(p *part) (err error) {
	if s.starts, err = spool.New(); err != nil {
		return err
	}
	if s.texts, err = spool.New(); err != nil {
		return err
	}
	// A bufio.Writer keeps its first error for Flush.
	starts, texts := bufio.NewWriter(s.starts), bufio.NewWriter(s.texts)
	var offset [8]byte
	_, _ = starts.Write(offset[:])
	var c content
	for remaining, written := stringsInMemory, 0; ; {
		p.resetLimit()
		token, err := p.token()
		if err != nil {
			return damaged(err)
		}
		if end, ok := token.(xml.EndElement); ok && end.Name.Local == "sst" {
			return cmp.Or(damaged(p.finish()), starts.Flush(), texts.Flush())
		}
		if start, _ := token.(xml.StartElement); start.Name.Local != "si" {
			continue
		}
		if err := p.read(&c); err != nil {
			return damaged(err)
		}
		text := unescape(string(c.text))
		s.count++
		if remaining -= len(text) + 32; remaining > 0 {
			s.first = append(s.first, text)
			continue
		}
		written += len(text)
		binary.BigEndian.PutUint64(offset[:], uint64(written))
		_, _ = texts.WriteString(text)
		_, _ = starts.Write(offset[:])
	}
}

func (s *sharedStrings) get(index string) (string, error) {
	i, err := strconv.Atoi(index)
	switch {
	case err != nil || i < 0 || i >= s.count:
		return "", fmt.Errorf("there is no shared string %.20q", index)
	case i < len(s.first):
		return s.first[i], nil
	}
	var span [16]byte
	if _, err := s.starts.Reader().ReadAt(span[:], int64(i-len(s.first))*8); err != nil {
		return "", err
	}
	start, end := binary.BigEndian.Uint64(span[:]), binary.BigEndian.Uint64(span[8:])
	if start == end {
		return "", nil
	}
	text := make([]byte, end-start)
	_, err = s.texts.Reader().ReadAt(text, int64(start))
	return string(text), err
}

func (s *sharedStrings) close() {
	for _, file := range []*spool.File{s.starts, s.texts} {
		if file != nil {
			file.Close()
		}
	}
}
