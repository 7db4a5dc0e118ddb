//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	api "github.com/pwsrelay/pwsrelay/internal/operator/wire"
)

// refresher makes the requests that the console makes when a warning has changed.
type refresher struct {
	base  string
	etags map[string]string
}

// watched runs a side while the overview and a warning's page refresh. A real console refreshes at
// most once a second, and so misses most fan-outs; this one starts together with each.
func (r *rig) watched(s side) side {
	c := &refresher{base: "http://" + r.addrs.HTTP + "/api/v1/", etags: map[string]string{}}
	return together(s, c.refresh)
}

// scraped runs a side while the metrics are read.
func (r *rig) scraped(s side) side {
	c := &refresher{base: "http://" + r.addrs.HTTP + "/", etags: map[string]string{}}
	return together(s, func() error {
		_, err := c.get("metrics", "")
		return err
	})
}

func together(s side, other func() error) side {
	return func() (timing, error) {
		done := make(chan error, 1)
		go func() { done <- other() }()
		t, err := s()
		return t, errors.Join(err, <-done)
	}
}

func (c *refresher) refresh() error {
	for _, path := range []string{"status", "warnings?state=ended&limit=3", "areas?members=0", "cells/states"} {
		if _, err := c.get(path, c.etags[path]); err != nil {
			return err
		}
	}
	body, err := c.get("warnings?limit=25", "")
	if err != nil {
		return err
	}
	var list api.Warnings
	if err := json.Unmarshal(body, &list); err != nil || len(list.Warnings) == 0 {
		return fmt.Errorf("the console was shown no warning: %.100s", body)
	}
	_, err = c.get("warnings/"+string(list.Warnings[0].ID)+"?limit=8", "")
	return err
}

func (c *refresher) get(path, etag string) ([]byte, error) {
	req, err := http.NewRequest(http.MethodGet, c.base+path, nil)
	if err != nil {
		return nil, err
	}
	if etag != "" {
		req.Header.Set("If-None-Match", etag)
	}
	resp, err := (&http.Client{Timeout: patience}).Do(req)
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK && resp.StatusCode != http.StatusNotModified {
		return nil, fmt.Errorf("the console's request for %s got %s", path, resp.Status)
	}
	c.etags[path] = resp.Header.Get("ETag")
	return io.ReadAll(resp.Body)
}
