// Package bucket reads and writes objects under a prefix of an S3 bucket. Its address and keys come from
// the URL and the environment, and it asks no other host for them.
package bucket

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/daas-project/daas/internal/base/fault"
)

// ErrMissing is the answer of a store that works, and has no such object.
var ErrMissing = errors.New("the object store does not have the object")

// Bucket is safe for concurrent use.
type Bucket struct {
	client       minio.Core
	name, prefix string
}

// Open reads a URL such as s3://key:secret@bucket/prefix?endpoint=http://host:9000&region=eu-west-1. It
// makes no request. A request fails once the store has not responded for `timeout`.
func Open(address string, timeout time.Duration) (*Bucket, error) {
	// No error quotes the URL, which may hold the secret.
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "s3" || u.Fragment != "" || s3utils.CheckValidBucketName(u.Host) != nil || u.Port() != "" ||
		strings.Contains(u.Path, "@") {
		return nil, errors.New("it must be s3://bucket/prefix, with ?endpoint=URL for a store other than Amazon's, and any keys percent-encoded")
	}
	query := u.Query()
	for name := range query {
		if name != "endpoint" && name != "region" {
			return nil, errors.New("its only parameters are endpoint and region")
		}
	}
	endpoint, err := url.Parse(cmp.Or(
		query.Get("endpoint"), os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "https://s3.amazonaws.com"))
	if err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.Host == "" || strings.Trim(endpoint.Path, "/") != "" {
		return nil, errors.New("its endpoint must be an origin, such as https://s3.example.com")
	}
	key, secret, token := os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN")
	if u.User != nil {
		key, token = u.User.Username(), ""
		secret, _ = u.User.Password()
	}
	if key == "" || secret == "" {
		return nil, errors.New("it needs keys: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or write s3://key:secret@bucket")
	}
	client, err := minio.NewCore(endpoint.Host, &minio.Options{
		Creds: credentials.NewStaticV4(key, secret, token), Secure: endpoint.Scheme == "https", Transport: transport(timeout),
		Region: cmp.Or(query.Get("region"), os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")), MaxRetries: 3,
	})
	if err != nil {
		return nil, err
	}
	return &Bucket{client: *client, name: u.Host, prefix: strings.Trim(u.Path, "/")}, nil
}

func transport(timeout time.Duration) http.RoundTripper {
	dialer := &net.Dialer{Timeout: timeout}
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 32, IdleConnTimeout: timeout / 2, DisableCompression: true,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dialer.DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return watchedConn{conn, timeout}, nil
		},
	}
}

// watchedConn fails once nothing has passed either way for a while, however long the transfer is.
type watchedConn struct {
	net.Conn
	timeout time.Duration
}

func (c watchedConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.timeout))
	return c.Conn.Read(p)
}

func (c watchedConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.timeout))
	return c.Conn.Write(p)
}

func (b *Bucket) key(object string) string { return path.Join(b.prefix, object) }

// failure keeps the store's message but not the error's type, since a net.Error would be mistaken for a lost database.
func failure(err error) error {
	if err == nil {
		return nil
	}
	if minio.ToErrorResponse(err).Code == minio.NoSuchKey {
		return ErrMissing
	}
	return &fault.Error{
		Code: fault.Unavailable, Message: "The object store is not available.", Cause: fmt.Errorf("object store: %s", err.Error()),
	}
}

// Check reports whether the bucket can be reached.
func (b *Bucket) Check(ctx context.Context) error {
	exists, err := b.client.BucketExists(ctx, b.name)
	if err == nil && !exists {
		err = fmt.Errorf("there is no bucket %q", b.name)
	}
	return failure(err)
}

// Put writes an object in one request, so the store has all of it or none, and checks it against its digest.
func (b *Bucket) Put(ctx context.Context, object string, content *io.SectionReader, sha256 string) error {
	// The option turns off only the signing of chunks, which many stores lack.
	options := minio.PutObjectOptions{DisableContentSha256: true}
	_, err := b.client.PutObject(ctx, b.name, b.key(object), io.NewSectionReader(content, 0, content.Size()), content.Size(), "", sha256, options)
	return failure(err)
}

// Get returns an object's bytes from an offset on.
func (b *Bucket) Get(ctx context.Context, object string, offset int64) (io.ReadCloser, error) {
	var options minio.GetObjectOptions
	if offset > 0 {
		options.Set("Range", fmt.Sprintf("bytes=%d-", offset))
	}
	content, _, _, err := b.client.GetObject(ctx, b.name, b.key(object), options)
	if err != nil {
		return nil, failure(err)
	}
	return body{content}, nil
}

type body struct{ io.ReadCloser }

func (b body) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != io.EOF { //nolint:errorlint // Only a bare EOF is a clean end.
		err = failure(err)
	}
	return n, err
}

// Delete removes an object, if it is there.
func (b *Bucket) Delete(ctx context.Context, object string) error {
	if err := failure(b.client.RemoveObject(ctx, b.name, b.key(object), minio.RemoveObjectOptions{})); !errors.Is(err, ErrMissing) {
		return err
	}
	return nil
}
