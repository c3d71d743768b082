package server

import (
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// metrics count requests. No label comes from a request's text, so the number of series is bounded.
type metrics struct {
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	aborted   prometheus.Counter
	running   atomic.Int64
}

func newMetrics() *metrics {
	return &metrics{
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "daas_http_requests_total", Help: "Requests answered. Status 499 is a client that hung up.",
		}, []string{"method", "route", "status"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "daas_http_request_duration_seconds", Help: "Time from a request's headers to the end of its answer.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 30},
		}, []string{"method", "route"}),
		aborted: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "daas_http_broken_answers_total", Help: "Answers that were broken off after their status had been sent.",
		}),
	}
}

func (m *metrics) count(route *routeName, status int, elapsed time.Duration, aborted bool) {
	m.running.Add(-1)
	m.requests.WithLabelValues(route.method, route.pattern, strconv.Itoa(status)).Inc()
	m.durations.WithLabelValues(route.method, route.pattern).Observe(elapsed.Seconds())
	if aborted {
		m.aborted.Inc()
	}
}

// Metrics returns a handler that gives the server's metrics in Prometheus's format. It asks for no
// credentials, so serve it where the public cannot reach it.
func (s *Server) Metrics() http.Handler {
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	counter := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, value)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		s.metrics.requests, s.metrics.durations, s.metrics.aborted,
		gauge("daas_http_requests_running", "Requests being answered.", func() float64 { return float64(s.metrics.running.Load()) }),
		gauge("daas_database_up", "1 if the database answered when last asked.", func() float64 {
			if s.monitor.Up() {
				return 1
			}
			return 0
		}),
		gauge("daas_pool_size", "Most connections for requests.", func() float64 { return float64(s.pool.Stat().MaxConns()) }),
		gauge("daas_pool_in_use", "Connections that requests hold.", func() float64 { return float64(s.pool.Stat().AcquiredConns()) }),
		counter("daas_pool_wait_seconds_total", "Time that requests waited for a connection.", func() float64 { return s.pool.Waited().Seconds() }),
		gauge("daas_rules_generation", "The version of rules and schema that this server has seen.",
			func() float64 { return float64(s.rules.Snapshot().Generation) }),
		gauge("daas_rules_problems", "Rules that are not in force.", func() float64 { return float64(len(s.rules.Snapshot().Problems)) }),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}
