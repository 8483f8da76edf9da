package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/poigate/poigate/internal/operator/signin"
)

const shortestPassword = 10

func passwordCommand() *cobra.Command {
	return &cobra.Command{
		Use: "password", Short: "Hash a console password, read from the terminal or standard input", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			password, err := readPassword(cmd)
			if err != nil {
				return err
			}
			if len(password) < shortestPassword {
				return fmt.Errorf("a password needs at least %d characters", shortestPassword)
			}
			hash, err := signin.Hash(password)
			if err == nil {
				cmd.Println(hash)
			}
			return err
		},
	}
}

func readPassword(cmd *cobra.Command) (string, error) {
	if file, ok := cmd.InOrStdin().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		cmd.PrintErr("Password: ")
		defer cmd.PrintErrln()
		password, err := term.ReadPassword(int(file.Fd()))
		return string(password), err
	}
	line, err := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return strings.TrimRight(line, "\r\n"), err
}
