// Command floor is what DaaS is measured against: the least that net/http and pgx can do to give the same
// answers. It runs as the owner, and believes whoever the path says is asking.
//
//	/STATEMENT/PROFILE/USER/ARGUMENT...
package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/daas-project/daas/internal/postgres/quote"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed floor.sql
var file string

var rules = map[string]*strings.Replacer{
	"author": strings.NewReplacer(":posts", "(status = 'published' OR owner = $1)", ":comments", "approved"),
	"reader": strings.NewReplacer(":posts", "status = 'published'", ":comments", "approved"),
	"editor": strings.NewReplacer(":posts", "true", ":comments", "true"),
	"lead":   strings.NewReplacer(":posts", "false", ":comments", "false"),
}

var writers = map[string]func([]byte, *pgconn.ResultReader) []byte{
	"item": appendItem, "create": appendItem, "update": appendItem, "batch": appendItems,
	"page": appendPage, "before": appendPage, "after": appendPage, "counted": appendPage, "team": appendPage,
	"related": appendRelated, "totals": appendTotals,
}

func main() {
	config, err := pgxpool.ParseConfig(os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	size, _ := strconv.Atoi(os.Getenv("DAAS_POOL_SIZE"))
	config.MaxConns, config.AfterConnect = int32(size), prepare
	config.ConnConfig.RuntimeParams["jit"] = "off"
	config.ConnConfig.RuntimeParams["plan_cache_mode"] = "force_generic_plan"
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("API http://%s/\n", listener.Addr())
	log.Fatal(http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := answer(pool, w, r); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})))
}

// prepare keeps each statement with its connection, under the start of its path.
func prepare(ctx context.Context, conn *pgx.Conn) (err error) {
	pg := conn.PgConn()
	for name, sql := range sqlfile.Statements(file) {
		for profile, rule := range rules {
			path := "/" + name + "/" + profile
			if pg.CustomData()[path], err = pg.Prepare(ctx, path, rule.Replace(sql), []uint32{pgtype.UUIDOID}); err != nil {
				return err
			}
		}
	}
	return nil
}

var (
	buffers  = sync.Pool{New: func() any { return new([]byte) }}
	jsonType = []string{"application/json"}
	inBinary = []int16{pgx.BinaryFormatCode}
)

func answer(pool *pgxpool.Pool, w http.ResponseWriter, r *http.Request) (err error) {
	parts := strings.Split(r.URL.Path, "/")
	name, args := parts[1], make([][]byte, 0, 6)
	for _, part := range parts[3:] {
		args = append(args, []byte(part))
	}
	if r.Method != http.MethodGet {
		if args, err = appendBody(args, name, r); err != nil {
			return err
		}
	}
	// Watching the request's context would cost a little.
	ctx := context.Background()
	conn, err := pool.Acquire(ctx)
	if err != nil {
		return err
	}
	pg := conn.Conn().PgConn()
	statement, _ := pg.CustomData()[r.URL.Path[:len(name)+len(parts[2])+2]].(*pgconn.StatementDescription)
	rows := pg.ExecStatement(ctx, statement, args, nil, inBinary)
	out, _ := buffers.Get().(*[]byte)
	defer buffers.Put(out)
	*out = append(writers[name](append((*out)[:0], `{"data":`...), rows), '}')
	_, err = rows.Close()
	if conn.Release(); err != nil {
		return err
	}
	w.Header()["Content-Type"], w.Header()["Content-Length"] = jsonType, []string{strconv.Itoa(len(*out))}
	_, err = w.Write(*out)
	return err
}

type post struct {
	Blog        json.Number `json:"blog"`
	Category    json.Number `json:"category"`
	Title       string      `json:"title"`
	Body        string      `json:"body"`
	PublishedAt string      `json:"published_at"`
}

func (p *post) values() [5]string {
	return [...]string{string(p.Blog), string(p.Category), p.Title, p.Body, p.PublishedAt}
}

// appendBody adds the parameters that a write takes from its body.
func appendBody(args [][]byte, name string, r *http.Request) ([][]byte, error) {
	body := make([]byte, r.ContentLength)
	if _, err := io.ReadFull(r.Body, body); err != nil {
		return nil, err
	}
	if name == "batch" {
		var posts []post
		var columns [5]quote.ArrayBuilder
		err := json.Unmarshal(body, &posts)
		for _, p := range posts {
			for i, value := range p.values() {
				columns[i].Add(value)
			}
		}
		for i := range columns {
			args = append(args, columns[i].Bytes())
		}
		return args, err
	}
	var p post
	err := json.Unmarshal(body, &p)
	if name == "update" {
		return append(args, []byte(p.Title)), err
	}
	for _, value := range p.values() {
		args = append(args, []byte(value))
	}
	return args, err
}
