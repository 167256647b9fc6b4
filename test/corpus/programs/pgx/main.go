// 20 shelves of 10 books. It makes its tables in DATABASE_URL, listens on a free loopback port and prints its URL.
// SIGTERM flushes the spans and ends it.
package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"

	"github.com/exaring/otelpgx"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func route(path string, work func(context.Context)) {
	http.HandleFunc(path, func(_ http.ResponseWriter, request *http.Request) {
		ctx, span := otel.Tracer("shop").Start(request.Context(), "GET "+path, trace.WithSpanKind(trace.SpanKindServer))
		defer span.End()
		work(ctx)
	})
}

func main() {
	background := context.Background()
	provider := sdk.NewTracerProvider(sdk.WithBatcher(must(otlptracehttp.New(background))))
	otel.SetTracerProvider(provider)
	config := must(pgxpool.ParseConfig(os.Getenv("DATABASE_URL")))
	config.ConnConfig.Tracer = otelpgx.NewTracer()
	pool := must(pgxpool.NewWithConfig(background, config))
	must(pool.Exec(background, `create table pgx_books as
		select n as id, n % 20 as shelf_id, 'book' as title from generate_series(1, 200) n`))

	ids := func(ctx context.Context, sql string, args ...any) []int {
		return must(pgx.CollectRows(must(pool.Query(ctx, sql, args...)), pgx.RowTo[int]))
	}
	const shelves = "select distinct shelf_id from pgx_books"
	const onShelf = "select id from pgx_books where shelf_id = $1"
	route("/shelves", func(ctx context.Context) {
		for _, shelf := range ids(ctx, shelves) {
			ids(ctx, onShelf, shelf)
		}
	})
	route("/shelves-joined", func(ctx context.Context) {
		batch := &pgx.Batch{}
		for _, shelf := range ids(ctx, shelves) {
			batch.Queue(onShelf, shelf)
		}
		must(0, pool.SendBatch(ctx, batch).Close())
	})
	route("/export", func(ctx context.Context) {
		for after := 0; after < 200; after += 25 {
			ids(ctx, "select id from pgx_books where id > $1 order by id limit $2", after, 25)
		}
	})
	route("/import", func(ctx context.Context) {
		for range 8 {
			must(pool.Exec(ctx, "insert into pgx_books (id) select * from unnest(cast($1 as int[]))", make([]int, 100)))
			rows := pgx.CopyFromRows([][]any{{1}, {2}, {3}})
			must(pool.CopyFrom(ctx, pgx.Identifier{"pgx_books"}, []string{"id"}, rows))
		}
	})

	stopped, _ := signal.NotifyContext(background, syscall.SIGTERM)
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go http.Serve(listener, nil)
	fmt.Printf("Listening on http://%s\n", listener.Addr())
	<-stopped.Done()
	must(0, provider.Shutdown(background))
}
