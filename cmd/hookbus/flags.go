package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hookbus/hookbus/signer"
)

// explainFlagError says where the secret goes that someone has tried to give as a flag.
func explainFlagError(_ *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		if name := unknown.GetSpecifiedName(); name == "key" || name == "secret" {
			return fmt.Errorf("no flag takes a %s, so set HOOKBUS_%s or give --%[1]s-file", name, strings.ToUpper(name))
		}
	}
	return err
}

// asksForJSON finds the flag in arguments whose parsing has stopped at a mistake.
func asksForJSON(args []string) bool {
	if end := slices.Index(args, "--"); end >= 0 {
		args = args[:end]
	}
	return slices.Contains(args, "--json") || slices.Contains(args, "--json=true")
}

// refuseUnknownTopics mends cobra's own commands, which would print help and succeed. The root
// must have its output by now.
func refuseUnknownTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				topic, rest, err := root.Find(args)
				return cmp.Or(err, cobra.NoArgs(topic, rest))
			}
		case "completion": // Only a command that can run has its arguments checked.
			cmd.RunE = func(*cobra.Command, []string) error { return cmd.Help() }
		}
	}
}

// choiceFlag adds a flag that takes one of some words, in any letter case, and completes them.
func choiceFlag[T ~string](cmd *cobra.Command, chosen *T, name, usage string, choices ...T) {
	words := make([]string, len(choices))
	for i, c := range choices {
		words[i] = string(c)
	}
	cmd.Flags().Var(choice[T]{chosen, words}, name, usage+": "+strings.Join(words, ", "))
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)) // The flag is there, and new.
}

type choice[T ~string] struct {
	chosen *T
	words  []string
}

func (c choice[T]) String() string { return string(*c.chosen) }
func (c choice[T]) Type() string   { return "name" }

func (c choice[T]) Set(text string) error {
	if text = strings.ToLower(text); !slices.Contains(c.words, text) {
		return errors.New("it must be one of " + strings.Join(c.words, ", "))
	}
	*c.chosen = T(text)
	return nil
}

// formatName is that of a built-in format or a provider's, or empty.
type formatName string

func (n *formatName) addTo(cmd *cobra.Command, usage string, formats []signer.Format) {
	choiceFlag(cmd, (*string)(n), "format", usage, namesOf(formats)...)
}

func namesOf(formats []signer.Format) (names []string) {
	for _, f := range formats {
		names = append(names, f.Name())
	}
	return names
}

// among is zero if none of formats has the name.
func (n formatName) among(formats []signer.Format) signer.Format {
	for _, f := range formats {
		if f.Name() == string(n) {
			return f
		}
	}
	return signer.Format{}
}

// secretFlag adds --secret-file, and returns the source of an endpoint's secrets.
func secretFlag(cmd *cobra.Command) *secretSource {
	from := &secretSource{variable: "HOOKBUS_SECRET", flag: "secret-file"}
	cmd.Flags().StringVar(&from.file, from.flag, "", "read the secret from this `file`, in place of HOOKBUS_SECRET; each line is one, newest first")
	return from
}

const timeHelp = `A time is an age such as 90m, 2h or 3d, or RFC 3339 with its zone, or a date, which
begins at midnight UTC, or Unix seconds. Times are printed in UTC.`

// timeValue is a flag that takes a time as [timeHelp] says.
type timeValue time.Time

func timeFlag(cmd *cobra.Command, t *time.Time, name, usage string) {
	cmd.Flags().Var((*timeValue)(t), name, usage)
}

func (v *timeValue) String() string { return formatTime(time.Time(*v)) }
func (v *timeValue) Type() string   { return "time" }

func (v *timeValue) Set(text string) error {
	t, err := parseTime(strings.TrimSpace(text), time.Now())
	*v = timeValue(t)
	return err
}

func parseTime(text string, now time.Time) (time.Time, error) {
	const unixDigits = 10 // from 2001 to 2286, so that neither "30" nor "20260407" is taken for one
	if seconds, err := strconv.ParseUint(text, 10, 63); err == nil && len(text) == unixDigits {
		return time.Unix(int64(seconds), 0), nil
	}
	if count, inDays := strings.CutSuffix(text, "d"); inDays {
		if days, err := strconv.ParseUint(count, 10, 16); err == nil {
			return now.UTC().AddDate(0, 0, -int(days)), nil
		}
	}
	if age, err := time.ParseDuration(text); err == nil && age >= 0 {
		return now.Add(-age), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, strings.ToUpper(strings.Replace(text, " ", "T", 1))); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errors.New("it must be an age such as 2h or 3d, or a time with its zone such as 2026-04-07T12:00:00Z")
}

// formatTime writes what a time's flag takes. It is empty for the zero time.
func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
