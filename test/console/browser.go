// Package console tests the relay's web page in Chromium, on the built binary.
package console

import (
	"context"
	"os"
	"strings"

	"github.com/chromedp/chromedp"
)

// Launch starts a headless Chromium that calls no server of its own accord, and returns its first tab.
func Launch(ctx context.Context, chromium string) (tab context.Context, quit func(), err error) {
	profile, err := os.MkdirTemp("", "pwsrelay-chromium")
	if err != nil {
		return nil, nil, err
	}
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(chromium), chromedp.UserDataDir(profile), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	}
	const flags = "headless hide-scrollbars disable-gpu disable-quic no-first-run " +
		"disable-background-networking disable-component-update disable-sync"
	for flag := range strings.FieldsSeq(flags) {
		options = append(options, chromedp.Flag(flag, true))
	}
	browser, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	tab, closeTab := chromedp.NewContext(browser)
	quit = func() {
		closeTab()
		closeBrowser()
		_ = os.RemoveAll(profile) // Chromium's children may still be writing to it
	}
	if err := chromedp.Do(tab); err != nil {
		quit()
		return nil, nil, err
	}
	return tab, quit, nil
}
