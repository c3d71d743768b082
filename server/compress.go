package server

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// smallestCompressed is the size from which an answer no longer fits a few packets.
const smallestCompressed = 4 << 10

// secretRoutes are parts of the patterns of the routes that hand out credentials. The length of a compressed
// answer would tell an eavesdropper how much of a guess matches them.
var secretRoutes = []string{"/auth/", "/sql-login", "/utils/random/"}

var compressors = sync.Pool{New: func() any {
	// The level is a valid one.
	zip, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return zip
}}

// acceptsGzip reads Accept-Encoding, in which gzip's own weight overrules that of "*".
func acceptsGzip(r *http.Request) (accepted bool) {
	for _, line := range r.Header["Accept-Encoding"] {
		for entry := range strings.SplitSeq(strings.ToLower(line), ",") {
			coding, parameter, _ := strings.Cut(entry, ";")
			weight, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(parameter), "q="), 64)
			switch wanted := err != nil || weight > 0; strings.TrimSpace(coding) {
			case "gzip":
				return wanted
			case "*":
				accepted = wanted
			}
		}
	}
	return accepted
}

// compresses decides whether a large answer is to be compressed, and sets the headers that say so.
func (c *call) compresses() bool {
	header := c.w.Header()
	for _, part := range secretRoutes {
		if strings.Contains(c.w.route.pattern, part) || header["Set-Cookie"] != nil {
			return false
		}
	}
	header.Add("Vary", "Accept-Encoding")
	if !acceptsGzip(c.r) {
		return false
	}
	header.Set("Content-Encoding", "gzip")
	return true
}

func compressorTo(w io.Writer) *gzip.Writer {
	zip, _ := compressors.Get().(*gzip.Writer)
	zip.Reset(w)
	return zip
}

func release(zip *gzip.Writer) error {
	err := zip.Close()
	zip.Reset(nil)
	compressors.Put(zip)
	return err
}

// compressedStream stands between an exchange and its connection.
type compressedStream struct {
	http.ResponseWriter
	zip *gzip.Writer
}

func (s *compressedStream) Write(p []byte) (int, error) { return s.zip.Write(p) }

// Unwrap is for http.ResponseController.
func (s *compressedStream) Unwrap() http.ResponseWriter { return s.ResponseWriter }

// FlushError is for http.ResponseController.
func (s *compressedStream) FlushError() error {
	if err := s.zip.Flush(); err != nil {
		return err
	}
	return http.NewResponseController(s.ResponseWriter).Flush()
}

// compressStream compresses all that is written from now on, if the client wants that. The answer is whole
// only after endStream.
func (c *call) compressStream() {
	if c.compresses() {
		c.w.ResponseWriter = &compressedStream{c.w.ResponseWriter, compressorTo(c.w.ResponseWriter)}
	}
}

func (c *call) endStream() error {
	stream, compressed := c.w.ResponseWriter.(*compressedStream)
	if !compressed {
		return nil
	}
	c.w.ResponseWriter = stream.ResponseWriter
	return release(stream.zip)
}
