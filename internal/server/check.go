package server

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/pwsrelay/pwsrelay/config"
)

// checks has a method, in its wiring file, for each feature whose files Check tries.
type checks struct{}

// Check tries the files of a valid configuration as this user, and leaves them as they are. Its
// error would keep a relay from starting; its warnings would not.
func Check(cfg config.Config) (warnings []string, err error) {
	const cure = "name a file that the relay's user may write, in a folder that exists"
	if err := checkOutput(cfg.Journal, false); err != nil {
		warnings = append(warnings, fmt.Sprintf("journal: %v: warnings would go out, but not be recorded; %s", err, cure))
	}
	if err := checkOutput(cfg.PCAP, true); err != nil {
		warnings = append(warnings, fmt.Sprintf("pcap: %v: warnings would go out, but not be captured; %s", err, cure))
	}
	if cfg.Transport == config.TransportSCTP {
		for i, addrs := range []config.Listen{cfg.CBC.Listen, cfg.S1.Listen, cfg.N2.Listen} {
			if warning := dockerWarning([]string{"cbc", "s1", "n2"}[i], addrs, net.InterfaceAddrs); warning != "" {
				warnings = append(warnings, warning)
			}
		}
	}
	if _, err := cfg.Alerts.ReadToken(); err != nil {
		return warnings, err
	}
	for _, check := range []func(config.Config) ([]string, error){checks{}.state, checks{}.alerts, checks{}.http} {
		more, err := check(cfg)
		if warnings = append(warnings, more...); err != nil {
			return warnings, err
		}
	}
	if !cfg.N50.Listen.Off() {
		if err := n50TLS(cfg.N50.TLS).Check(); err != nil {
			return warnings, fmt.Errorf("n50.tls: %w", err)
		}
	}
	return warnings, nil
}

// checkOutput says why a file cannot be written. One that is made anew at each start needs its
// folder, even where the file exists.
func checkOutput(path string, anew bool) error {
	if path == "" {
		return nil
	}
	switch info, err := os.Stat(path); {
	case err == nil && info.IsDir():
		return fmt.Errorf("%s is a folder", path)
	case err == nil && !info.Mode().IsRegular():
		return nil // the reader of a pipe would take our close for the end
	case err == nil && !anew:
		f, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND, 0)
		if err != nil {
			return err
		}
		return f.Close()
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".pwsrelay-check-")
	if err == nil {
		_, err = f.WriteString("\n") // a full disk may still have room for an empty file
		err = errors.Join(err, f.Close(), os.Remove(f.Name()))
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s cannot be created: %w", path, cause.Err)
	}
	return err
}
