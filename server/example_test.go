package server_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/daas-project/daas/server"
)

// A host program serves DaaS beside routes of its own.
func Example() {
	daas, err := server.New(context.Background(), server.Config{
		DatabaseURL: databaseURL(),
		Limits:      server.Limits{MaxBatch: 500},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer daas.Close()
	email, password := daas.FirstAdmin()
	fmt.Println("first admin:", email, "has a generated password:", password != "")

	mux := http.NewServeMux()
	mux.Handle("/api/", daas)
	mux.Handle("/studio/", daas)
	mux.HandleFunc("/hello", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello") })

	// A real program passes mux to http.ListenAndServe.
	for _, path := range []string{"/hello", "/studio/", "/api/health", "/api/users/me"} {
		response := httptest.NewRecorder()
		mux.ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
		fmt.Println(path, response.Code)
	}
	// Output:
	// first admin: admin@example.com has a generated password: true
	// /hello 200
	// /studio/ 200
	// /api/health 200
	// /api/users/me 401
}
