package report

import (
	"fmt"
	"html"
	"strings"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

// The chart's measures, in pixels.
const (
	chartWidth = 760
	margin     = 12
	barsLeft   = 160
	longestBar = 510
	barHeight  = 16
	rowHeight  = 22
	panelGap   = 14
)

// An image cannot tell what page it is shown on, so it has no background and uses
// only middle tones, which stand out from both white and black.
const (
	inkColor     = "#737c87"
	oursColor    = "#2f81f7"
	peerColor    = "#8c959f"
	ceilingStyle = `fill="none" stroke="` + peerColor + `" stroke-dasharray="3 2"`
)

// A panel has a bar for each contender in one series.
type panel struct {
	series      trial.Series
	title, note string
	metric      metric
	format      func(float64) string
}

// Chart draws the comparisons as an SVG image, with a caption beneath them.
func (r Results) Chart(caption string) string {
	const perSecond = "events a second, more is better"
	panels := []panel{
		{trial.Production, "Production: three replicas, transactions and keys", perSecond, rate, whole},
		{trial.ProductionPaced, "Production at 500 events a second", "p50 in ms, less is better", p50, decimal},
		{trial.Transaction, "One replica, one event a transaction", perSecond, rate, whole},
		{trial.BatchTx, fmt.Sprintf("One replica, %d events a transaction", contender.BatchSize), perSecond, rate, whole},
	}

	var c canvas
	for _, p := range panels {
		c.drawPanel(p, r)
	}
	c.y += rowHeight
	c.text(margin, `font-size="11"`, html.EscapeString(caption))

	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" `+
		`font-family="system-ui, Helvetica, Arial, sans-serif" font-size="13" fill="%[3]s">`+"\n"+
		"<title>Webhook throughput and latency of hookbus and its peers</title>\n%[4]s</svg>\n",
		chartWidth, c.y+margin, inkColor, c.body.String())
}

// A canvas is drawn from the top down.
type canvas struct {
	body strings.Builder
	// y is the baseline of the row being drawn.
	y int
}

func (c *canvas) drawPanel(p panel, r Results) {
	var names []contender.Name
	var full float64
	for _, name := range contender.Names() {
		if runs := r.of(p.series, name); len(runs) > 0 {
			names, full = append(names, name), max(full, runs.median(p.metric))
		}
	}
	if len(names) == 0 {
		return
	}
	c.y += rowHeight
	c.text(margin, `font-size="15" font-weight="bold"`, p.title)
	c.text(chartWidth-margin, `text-anchor="end"`, p.note)
	for _, name := range names {
		c.y += rowHeight
		value := r.of(p.series, name).median(p.metric)
		c.drawBar(name, int(longestBar*value/full), p.format(value))
	}
	c.y += panelGap
}

func (c *canvas) drawBar(name contender.Name, length int, figure string) {
	label, bar, emphasis := "", `fill="`+peerColor+`"`, ""
	switch name {
	case contender.Ceiling:
		label, bar = "Nothing stored", ceilingStyle
	case contender.Floor:
		label, bar = "Insert and POST", ceilingStyle
	case contender.River:
		label = "River"
	case contender.Watermill, contender.WatermillQueue:
		label = "Watermill"
	case contender.Hookbus:
		label, bar, emphasis = "hookbus", `fill="`+oursColor+`"`, `font-weight="bold" fill="`+oursColor+`"`
	case contender.HookbusSQLite:
		label, bar = "hookbus on SQLite", `fill="`+oursColor+`" fill-opacity="0.55"`
	}
	c.text(barsLeft-margin, `text-anchor="end" `+emphasis, label)
	fmt.Fprintf(&c.body, `<rect x="%d" y="%d" width="%d" height="%d" rx="2" %s/>`+"\n",
		barsLeft, c.y-barHeight+3, max(length, 1), barHeight, bar)
	c.text(barsLeft+length+margin/2, emphasis, figure)
}

func (c *canvas) text(x int, attributes, content string) {
	fmt.Fprintf(&c.body, `<text x="%d" y="%d" %s>%s</text>`+"\n", x, c.y, attributes, content)
}
