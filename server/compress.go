package server

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// minCompressedSize is the size from which a response no longer fits a few packets.
const minCompressedSize = 4 << 10

// secretRoutes are parts of the patterns of the routes that return credentials. The length of a compressed
// response would tell an eavesdropper how much of a guess matches them.
var secretRoutes = []string{"/auth/", "/sql-login", "/utils/random/"}

var compressors = sync.Pool{New: func() any {
	// The level is a valid one.
	zip, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return zip
}}

// acceptsGzip reads Accept-Encoding, in which gzip's own weight overrides that of "*".
func acceptsGzip(r *http.Request) (accepted bool) {
	for _, line := range r.Header["Accept-Encoding"] {
		for entry := range strings.SplitSeq(strings.ToLower(line), ",") {
			coding, parameter, _ := strings.Cut(entry, ";")
			weight, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(parameter), "q="), 64)
			allowed := err != nil || weight > 0
			switch strings.TrimSpace(coding) {
			case "gzip":
				return allowed
			case "*":
				accepted = allowed
			}
		}
	}
	return accepted
}

// negotiateGzip decides whether a large response is to be compressed, and sets the headers that say so.
func (c *call) negotiateGzip() bool {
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

func newCompressor(w io.Writer) *gzip.Writer {
	zip, _ := compressors.Get().(*gzip.Writer)
	zip.Reset(w)
	return zip
}

func closeCompressor(zip *gzip.Writer) error {
	err := zip.Close()
	zip.Reset(nil)
	compressors.Put(zip)
	return err
}

// compressedStream compresses between a responseWriter and its connection.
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

// compressStream compresses all that is written from now on, if the client wants that. The response is complete
// only after endStream.
func (c *call) compressStream() {
	if c.negotiateGzip() {
		c.w.ResponseWriter = &compressedStream{c.w.ResponseWriter, newCompressor(c.w.ResponseWriter)}
	}
}

func (c *call) endStream() error {
	stream, compressed := c.w.ResponseWriter.(*compressedStream)
	if !compressed {
		return nil
	}
	c.w.ResponseWriter = stream.ResponseWriter
	return closeCompressor(stream.zip)
}
