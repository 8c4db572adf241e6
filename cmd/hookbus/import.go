package main

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/importfile"
)

const (
	maxList = 256 << 20
	// importPart is how many endpoints go in one request.
	importPart = 500
	// importTurn is how many of a tenant's endpoints go before the next tenant's.
	importTurn = 10
)

func (a *app) importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add the endpoints of a CSV or JSON list, with their secrets",
		Long: `Add the endpoints of a CSV or JSON list, of any tenants, with their secrets. "-" reads
standard input. Begin with --dry-run, which names each bad row and stores nothing.

The list goes to the application's console, whose operator needs CanImport. So the application
checks each endpoint against its own event types, formats and CheckChange, encrypts its secrets,
and puts it in the history under the operator's name. Deliveries go on meanwhile.

A bad row spoils no other. The exit code is 1 if any row was refused, or left different.

Fields:
  They are tenant, name, url and secret, and if you like description, events, filter, version,
  agentId, format, retry, headers, rateLimit, maxConcurrency, status, disabled and deleted. For
  pull endpoints, TLS or OAuth 2, call ImportEndpoints in Go.

  An empty field has its default: without events, an endpoint gets them all. The default format
  is standard, and a secret that does not begin with whsec_ is refused unless you give a format.

  Common headings, such as "Customer ID" or signing_secret, are known, and --column names others.
  An unknown column is ignored with a warning, unless it may be about events, status, credentials
  or test mode. Then you must name or ignore it.

Repeating it:
  An endpoint is found by its tenant and name, or by its URL if no column has names. One that
  differs or was deleted is reported, and left so. --update makes it as the list says, and so
  undoes what its owner has done since, even a rotation. An empty cell changes nothing.

Files, of up to 256 MiB:
  CSV may have commas, semicolons, tabs or bars, a title, and empty rows, in UTF-8, UTF-16 with
  its mark, or Windows-1252. JSON is an array, an object around one, or an object on each line.

  What a spreadsheet has damaged is refused, such as 1.2E+15 for a tenant. Lost leading zeros
  cannot be seen, so export ids as text. In CSV, a spreadsheet's apostrophe before a number or
  one of +-=@ is dropped, even from a secret.`,
		Example: `  hookbus import endpoints.csv --dry-run
  hookbus import endpoints.csv --set format=agentaos --column 'Shop=tenant' --column 'last_status='`,
		Args: cobra.ExactArgs(1),
	}
	var o api.ImportOptions
	var reading importfile.Options
	var columns, defaults []string
	console := a.consoleFlags(cmd)
	cmd.Flags().BoolVar(&o.DryRun, "dry-run", false, "say what would happen, and store nothing")
	cmd.Flags().BoolVar(&o.Update, "update", false, "change the endpoints that differ from the list, and add again those that were deleted")
	cmd.Flags().StringArrayVar(&columns, "column", nil, "`HEADING=FIELD` says what a column holds, and HEADING= ignores it")
	cmd.Flags().StringArrayVar(&defaults, "set", nil, "`FIELD=VALUE` for the rows that have none")
	cmd.Flags().BoolVar(&reading.NewSecrets, "new-secrets", false, "make a secret for a new endpoint that has none")
	cmd.RunE = a.action(func(ctx context.Context, args []string) (err error) {
		if reading.Columns, err = pairs("--column", columns); err != nil {
			return err
		}
		if reading.Defaults, err = pairs("--set", defaults); err != nil {
			return err
		}
		client, err := a.client(ctx, console)
		if err != nil {
			return err
		}
		file, err := a.readUpTo(ctx, args[0], maxList)
		if err != nil {
			return err
		}
		list, err := importfile.Read(file, reading)
		if err != nil {
			return exitUsage.errorf("read the list: %w", err)
		}
		for _, warning := range list.Warnings {
			a.warn(warning)
		}
		return a.importRows(ctx, client, list.Rows, o)
	})
	return cmd
}

func pairs(flag string, texts []string) (map[string]string, error) {
	all := make(map[string]string)
	for _, text := range texts {
		name, value, ok := strings.Cut(text, "=")
		if !ok {
			return nil, exitUsage.errorf("a value of %s has no =", flag)
		}
		all[name] = value
	}
	return all, nil
}

// importReport is the result of an import.
type importReport struct {
	DryRun    bool `json:"dryRun"`
	Added     int  `json:"added"`
	Updated   int  `json:"updated"`
	Unchanged int  `json:"unchanged"`
	// LeftOut counts the rows that were refused, or left different.
	LeftOut int `json:"leftOut"`
	// Rows has those, and the updated ones, in the order of the file.
	Rows []importNote `json:"rows"`
}

type importNote struct {
	importfile.Place
	Outcome bus.ImportOutcome `json:"outcome"`
	ID      string            `json:"id,omitempty"`
	Message string            `json:"message"`
}

// importRows reports how far it has come even if it fails.
func (a *app) importRows(ctx context.Context, client *api.Client, rows []importfile.Row, o api.ImportOptions) error {
	report := importReport{DryRun: o.DryRun, Rows: []importNote{}}
	var good []importfile.Row
	for _, row := range rows {
		if row.Err != nil {
			report.add(row, api.Imported{Outcome: string(bus.ImportRefused), Error: row.Err.Error()})
		} else {
			good = append(good, row)
		}
	}
	good = inTurns(good)
	working, done := a.term.Progress("importing"), 0
	var failure error
	for part := range slices.Chunk(good, importPart) {
		working.Set(fmt.Sprintf("%d of %d endpoints", done, len(good)))
		endpoints := make([]api.Import, len(part))
		for i, row := range part {
			endpoints[i] = row.Endpoint
		}
		results, err := client.Import(ctx, endpoints, o)
		if err != nil {
			failure = fmt.Errorf("stopped after %d of %d endpoints, and it is safe to repeat: %w", done, len(good), err)
			break
		}
		for i, result := range results {
			result.Error = withoutSecrets(result.Error)
			report.add(part[i], result)
		}
		done += len(part)
	}
	if working.End(); failure != nil && done == 0 {
		return failure
	}
	slices.SortFunc(report.Rows, func(a, b importNote) int { return cmp.Or(a.Line-b.Line, a.Item-b.Item) })
	err := cmp.Or(failure, a.print(report, func() { a.printImport(report) }))
	if err == nil && report.LeftOut > 0 {
		return errNo
	}
	return err
}

// inTurns has each request hold many tenants, since with a CheckChange a commit takes only one endpoint of each.
func inTurns(rows []importfile.Row) []importfile.Row {
	slices.SortStableFunc(rows, func(a, b importfile.Row) int { return cmp.Compare(a.Endpoint.Tenant, b.Endpoint.Tenant) })
	var turns [][]importfile.Row
	counts := make(map[string]int)
	for _, row := range rows {
		turn := counts[row.Endpoint.Tenant] / importTurn
		if counts[row.Endpoint.Tenant]++; turn == len(turns) {
			turns = append(turns, nil)
		}
		turns[turn] = append(turns[turn], row)
	}
	return slices.Concat(turns...)
}

func (r *importReport) add(row importfile.Row, result api.Imported) {
	note := importNote{Place: row.At, Outcome: bus.ImportOutcome(result.Outcome), ID: result.ID, Message: result.Error}
	switch fields := strings.Join(result.Fields, ", "); note.Outcome {
	case bus.ImportAdded:
		r.Added++
		return
	case bus.ImportUnchanged:
		r.Unchanged++
		return
	case bus.ImportUpdated:
		r.Updated++
		note.Message = fmt.Sprintf("updates %s in %s", result.ID, fields)
	case bus.ImportDiffers:
		r.LeftOut++
		note.Message = fmt.Sprintf("%s has this name, and differs in %s (--update changes it)", result.ID, fields)
	case bus.ImportDeleted:
		r.LeftOut++
		note.Message = "the endpoint of this name was deleted (--update adds it again)"
	default:
		r.LeftOut++
	}
	r.Rows = append(r.Rows, note)
}

func (a *app) printImport(r importReport) {
	for _, note := range r.Rows {
		a.term.Printf("%v: %s", note.Place, note.Message)
	}
	lead := "Imported"
	if r.DryRun {
		lead = "A dry run, which stored nothing"
	}
	a.term.Printf("%s: %d added, %d updated, %d unchanged, %d left out.", lead, r.Added, r.Updated, r.Unchanged, r.LeftOut)
}

// quoted matches a quoted text. Its group is set for one that is the bus's own: a suggestion, or a pattern's syntax.
var quoted = regexp.MustCompile(`(the nearest is "[^"]*"|"\.?\*")|"(?:[^"\\]|\\.)*"`)

// withoutSecrets masks all that the application's refusal quotes of a row. A secret may be in any of
// its cells, by a slip, and may look like anything.
func withoutSecrets(refusal string) string {
	return quoted.ReplaceAllStringFunc(refusal, func(text string) string {
		return cmp.Or(quoted.FindStringSubmatch(text)[1], `"***"`)
	})
}
