package doctor

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/database"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/queue"
)

const (
	checkDatabase check = "database"
	checkGrants   check = "grants"
	checkSettings check = "settings"
	checkSchema   check = "schema"
	checkRelay    check = "relay"
	checkWork     check = "work"
)

// overdue is far longer than due work waits in a bus that keeps up.
const overdue = time.Minute

const migrateUp = `run "hookbus migrate up" as the tables' owner`

// Database examines an outbox as the role that its address names.
func Database(ctx context.Context, address database.Address) []Finding {
	db, err := address.Open(ctx, store.ForInspecting)
	if err != nil {
		f := checkDatabase.failed(Problem, err, "check the database's URL, and that its server is up")
		f.OutOfReach = isOutOfReach(err)
		return []Finding{f}
	}
	defer db.Close()
	d := examination{db: db, kind: address.Kind}
	for _, step := range []func(context.Context) (goOn bool){d.setup, d.schema, d.work} {
		ctx, cancel := context.WithTimeout(ctx, patience)
		goOn := step(ctx)
		cancel()
		if !goOn {
			break
		}
	}
	return d.findings
}

type examination struct {
	db       *database.DB
	kind     *database.Kind
	findings []Finding
	// behind says that the outbox lacks migrations.
	behind bool
}

func (d *examination) add(findings ...Finding) { d.findings = append(d.findings, findings...) }

// unread reports that a check could not be made.
func (d *examination) unread(ctx context.Context, c check, err error, remedy string) {
	if errors.Is(err, context.DeadlineExceeded) {
		err, remedy = fmt.Errorf("the database did not answer within %v", patience), "end the transaction that has locked hookbus's tables"
		err = d.db.Queue().Suspect(context.WithoutCancel(ctx), err)
	}
	d.add(c.failed(Problem, err, remedy))
}

func (d *examination) setup(ctx context.Context) bool {
	found, err := d.db.Examine(ctx)
	if err != nil {
		d.unread(ctx, checkDatabase, err, "check that this is the application's database")
		return false
	}
	d.add(checkDatabase.ok(found.Database))
	if d.kind.HasGrants {
		d.add(checkGrants.each(Problem, found.Grants, "the role has all that it needs")...)
	}
	well := "none puts events at risk"
	if len(found.Obstacles) > 0 {
		well = ""
	}
	d.add(slices.Concat(checkSettings.each(Problem, found.Obstacles, ""), checkSettings.each(Warning, found.Risks, well))...)
	return true
}

func (d *examination) schema(ctx context.Context) bool {
	survey, err := d.db.Survey(ctx, false)
	if err != nil {
		d.unread(ctx, checkSchema, err, "see to the grants")
		return false
	}
	if survey.Components[0].Version == 0 {
		d.add(checkSchema.found(Problem, "hookbus has no tables here", "check the URL and --schema, and that the role may use that schema, or "+migrateUp))
		return false
	}
	for _, c := range survey.Components {
		text := fmt.Sprintf("the %s tables are at version %d of %d", c.Name, c.Version, c.Latest)
		if len(c.Pending) > 0 {
			d.add(checkSchema.found(Warning, text, "before you deploy this version, "+migrateUp))
		} else {
			d.add(checkSchema.ok(text))
		}
	}
	if broken := survey.BrokenIndexes; len(broken) > 0 {
		d.add(checkSchema.found(Warning, "the build of these indexes has not finished: "+strings.Join(broken, ", "), migrateUp))
	}
	if missing := survey.MissingIndexes; len(missing) > 0 {
		d.add(checkSchema.found(Warning, "these indexes are missing: "+strings.Join(missing, ", "), migrateUp))
	}
	d.behind = len(survey.Components[0].Pending) > 0
	return true
}

func (d *examination) work(ctx context.Context) bool {
	progress, err := d.db.Progress(ctx)
	// Tables of any version show who the relay is.
	holder, holderErr := d.db.Queue().Holder(ctx)
	if holderErr == nil {
		d.add(d.relay(ctx, holder))
	}
	switch err := cmp.Or(holderErr, err); {
	case err == nil || errors.Is(err, sql.ErrNoRows): // The tables were emptied, and no bus has run since.
		d.add(judgeProgress(progress)...)
	case d.behind && holderErr == nil:
		d.add(checkWork.found(Warning, "this version cannot read the pending work from these tables", migrateUp))
	default:
		d.unread(ctx, checkWork, err, "see to the grants")
	}
	return true
}

func (d *examination) relay(ctx context.Context, holder string) Finding {
	if holder != "" {
		return checkRelay.ok(queue.Process(holder) + " is the relay")
	}
	const text = "no process is relaying, so nothing is delivered"
	if locks := d.db.Queue().LockHolders(ctx, false); locks != "" {
		return checkRelay.found(Problem, text+"; "+locks, "end that transaction")
	}
	return checkRelay.found(Problem, text, "have a process without NoRelay call Run, with the broker in reach")
}

func judgeProgress(p queue.Progress) (all []Finding) {
	switch oldest := fmt.Sprintf("the oldest due work has waited %v", p.OldestDue.Round(time.Millisecond)); {
	case p.OldestDue == 0:
		all = append(all, checkWork.ok("nothing is due"))
	case p.OldestDue < overdue:
		all = append(all, checkWork.ok(oldest))
	case !p.Led:
		all = append(all, checkWork.found(Warning, oldest, "it is sent once there is a relay"))
	default:
		all = append(all, checkWork.found(Warning, oldest, "see in the console, or with LaggingEndpoints, which endpoint or subscriber is behind"))
	}
	if p.Stalled && p.Led {
		all = append(all, checkWork.found(Problem, "work that is handed to the broker reaches no process, or several",
			"check the broker, that a process runs each subscriber, and that all have the same Domain or consumer group"))
	}
	if cause := cmp.Or(p.Refused, p.Declined); cause != "" {
		all = append(all, checkWork.found(Problem, "some deliveries are held: "+cause, "remove that cause, and they go on by themselves"))
	}
	return all
}
