package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/server"
	"github.com/pwsrelay/pwsrelay/internal/server/upgrade"
)

func newServe() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the relay",
		Long: `Run the relay until SIGTERM or Ctrl-C. With no file it serves on loopback with the defaults.
Any key may also come from the environment: n2.core is PWSRELAY_N2_CORE.
SIGHUP reloads the configuration. On Linux, SIGUSR2 upgrades to the binary now at this path.
Neither ends an association.`,
		Example: `  pwsrelay serve --config pwsrelay.yaml
  PWSRELAY_TRANSPORT=tcp pwsrelay serve   # on a host without SCTP`,
		Args: flagsOnly("--config pwsrelay.yaml"),
	}
	path := configFlag(cmd)
	watch := cmd.Flags().Bool("watch", false, "reload when the configuration, or a file that it names, changes")
	asked := cmd.Flags().Bool(upgrade.CheckFlag, false, "tell the relay that runs this command whether this binary can take over")
	cmd.Flag(upgrade.CheckFlag).Hidden = true
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *watch && *path == "" {
			return errors.New("--watch needs a file to watch: add --config pwsrelay.yaml")
		}
		process := server.Process{Config: *path, Watch: *watch, Version: buildVersion(), Log: cmd.ErrOrStderr()}
		if *asked {
			return process.AnswerUpgrade(cmd.InOrStdin(), cmd.OutOrStdout())
		}
		return process.Run(cmd.Context())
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
