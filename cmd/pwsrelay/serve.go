package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/operator/logging"
	"github.com/pwsrelay/pwsrelay/internal/server"
)

// gcPercent is half of Go's default. Most of the relay's heap is long-lived, so room to double it
// would cost a fifth more memory and save little work.
const gcPercent = 50

func newServe() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the relay",
		Long: `Run the relay until SIGTERM or Ctrl-C. With no file it serves on loopback with the defaults.
Any key may also come from the environment: n2.core is PWSRELAY_N2_CORE.`,
		Example: `  pwsrelay serve --config pwsrelay.yaml
  PWSRELAY_TRANSPORT=tcp pwsrelay serve   # on a host without SCTP`,
		Args: flagsOnly("--config pwsrelay.yaml"),
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(gcPercent)
		}
		// Go would end the process when the reader of its log goes away.
		signal.Ignore(syscall.SIGPIPE)
		log, flush, err := logging.New(cfg.Log, cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		defer flush()
		for _, warning := range config.Warnings() {
			log.Warn(warning)
		}
		relay, err := server.Start(cfg, buildVersion(), log)
		if err != nil {
			return err
		}
		<-cmd.Context().Done()
		log.Info("shutting down")
		relay.Shutdown(context.Background())
		log.Info("stopped")
		return nil
	}
	return cmd
}

func newCheckConfig() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check-config",
		Short: "Validate a configuration, and print it with every default filled in",
		Long: `Validate a configuration, and print it with every default filled in. It also tries the files that
the keys name, so run it as the relay's user. A fault that would keep the relay from starting exits 1.
A journal or capture that cannot be written is a warning, as the relay serves without them.`,
		Example: "  pwsrelay check-config --config pwsrelay.yaml",
		Args:    flagsOnly("--config pwsrelay.yaml"),
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		warnings, err := server.Check(cfg)
		// The warnings come last, or the configuration would push them off the screen.
		defer func() {
			for _, warning := range append(config.Warnings(), warnings...) {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", display.Text(warning))
			}
		}()
		if err != nil {
			return errors.New(display.Text(err.Error()))
		}
		text, err := cfg.YAML()
		if err != nil {
			return err
		}
		_, err = cmd.OutOrStdout().Write(text)
		return err
	}
	return cmd
}

func configFlag(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("config", "c", "", "the YAML `file` to read")
}
