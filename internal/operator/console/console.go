// Package console is the relay's web page.
package console

import "embed"

// Files holds the page, under "page".
//
//go:embed page
var Files embed.FS
