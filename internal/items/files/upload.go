// Package files stores the bytes of files in the database or an object store, and caches scaled copies of images. A file is
// described by an ordinary item of daas_files, whose rules control access to the bytes.
package files

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"io"
	"mime"
	"net/http"
	"path"
	"strings"
	"unicode"

	"github.com/daas-project/daas/internal/base/picture"
	"github.com/daas-project/daas/internal/postgres/db"
)

const (
	// chunkSize must match the size that daas.add_chunk() requires.
	chunkSize   = 256 << 10
	unknownType = "application/octet-stream"
)

// Upload is a received file and its metadata. daas.upload() returns it as JSON.
type Upload struct {
	Name   string `json:"filename_download,omitempty"`
	Title  string `json:"title,omitempty"`
	Type   string `json:"type"`
	Size   int64  `json:"filesize"`
	Width  int    `json:"width,omitempty"`
	Height int    `json:"height,omitempty"`
	SHA256 string `json:"sha256"`
	// Object is set once the bytes are in the object store.
	Object string `json:"object,omitempty"`

	content *io.SectionReader
}

// Inspect measures content that came with this name and media type, either of which may be empty.
func Inspect(content *io.SectionReader, name, mediaType string) (*Upload, error) {
	u := &Upload{Name: cleanName(name), Size: content.Size(), content: content}
	u.Title = strings.TrimSuffix(u.Name, path.Ext(u.Name))
	digest := sha256.New()
	if _, err := io.Copy(digest, u.reader()); err != nil {
		return nil, err
	}
	u.SHA256 = hex.EncodeToString(digest.Sum(nil))

	head, err := io.ReadAll(io.LimitReader(u.reader(), 512))
	if err != nil {
		return nil, err
	}
	for _, candidate := range []string{mediaType, mime.TypeByExtension(path.Ext(u.Name)), http.DetectContentType(head)} {
		if u.Type = bareType(candidate); u.Type != unknownType {
			break
		}
	}
	if image := picture.Measure(u.reader()); image != nil {
		u.Width, u.Height = image.Width, image.Height
	}
	return u, nil
}

func (u *Upload) reader() io.ReadSeeker { return io.NewSectionReader(u.content, 0, u.Size) }

// bareType drops the parameters of a media type.
func bareType(text string) string {
	if mediaType, _, _ := mime.ParseMediaType(text); strings.Contains(mediaType, "/") {
		return mediaType
	}
	return unknownType
}

// cleanName drops the directories of any system, and the characters that could disguise an extension.
func cleanName(name string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return -1
		}
		return r
	}, name[strings.LastIndexAny(name, `/\`)+1:]))
}

// Receive puts an upload's bytes in the object store, if there is one, and then runs commit, which must Attach them in a
// transaction. So no connection waits for the store, and no item exists before its bytes.
func (s *Store) Receive(ctx context.Context, u *Upload, dryRun bool, commit func() error) error {
	if s.bucket == nil {
		return commit()
	}
	return s.put(ctx, u.content, u.SHA256, dryRun, func(object string) error {
		u.Object = object
		return commit()
	})
}

// Attach gives the bytes to the item that `write` creates, or whose filesize it sets. The session must be
// in a transaction.
func (u *Upload) Attach(ctx context.Context, session *db.Session, write func() error) error {
	description, err := json.Marshal(u)
	if err != nil {
		return err
	}
	if _, err := session.Value(ctx, "SELECT set_config('daas.upload', $1, true)", string(description)); err != nil {
		return err
	}
	if err := write(); err != nil || u.Object != "" {
		return err
	}
	return eachChunk(u.content, func(n int64, chunk []byte) error {
		return session.Run(ctx, &db.Statement{SQL: "SELECT daas.add_chunk($1, $2)", Args: [][]byte{position(n), chunk}, Binary: true})
	})
}

// eachChunk calls handle for each chunk of content. A chunk is valid only during the call.
func eachChunk(content *io.SectionReader, handle func(position int64, chunk []byte) error) error {
	buffer := make([]byte, min(chunkSize, content.Size()))
	for start := int64(0); start < content.Size(); start += chunkSize {
		chunk := buffer[:min(chunkSize, content.Size()-start)]
		if _, err := content.ReadAt(chunk, start); err != nil {
			return err
		}
		if err := handle(start/chunkSize, chunk); err != nil {
			return err
		}
	}
	return nil
}

// position is a chunk's number as a binary parameter.
func position(n int64) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
