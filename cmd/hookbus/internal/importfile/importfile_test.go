package importfile_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/importfile"
)

const (
	secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
	header = "tenant,name,url,secret"
	good   = "t,n,https://a.example," + secret
	object = `{"tenant": "t", "name": "n", "url": "https://a.example", "secret": "` + secret + `"`
)

func sample(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// read returns the good rows, and a line for all else that it has been told.
func read(t *testing.T, file string, o importfile.Options) (endpoints []api.Import, told string) {
	t.Helper()
	list, err := importfile.Read([]byte(file), o)
	notes := list.Warnings
	if err != nil {
		notes = append(notes, "error: "+err.Error())
	}
	for _, row := range list.Rows {
		if row.Err != nil {
			notes = append(notes, fmt.Sprintf("%d: %v", row.At.Line, row.Err))
		} else {
			endpoints = append(endpoints, row.Endpoint)
		}
	}
	if told = strings.Join(notes, "\n"); strings.Contains(told, secret[6:16]) {
		t.Errorf("a secret is shown: %s", told)
	}
	return endpoints, told
}

func TestAListReadsTheSameHoweverItWasSaved(t *testing.T) {
	want := []api.Import{
		{
			Tenant: "org_1", Name: "orders", URL: "https://shop.example/hooks", Secret: secret,
			Events: []string{"payment.confirmed", "payment.failed"}, Description: "Café Müller", RateLimit: 1500, Status: "active",
		},
		{
			Tenant: "org_1", Name: "ledger", URL: "https://books.example/in?a=1,2", Secret: "+8Zk3vQ0pLr5Yt7wXc2NbA==",
			Format: "agentaos", Events: []string{"payment.*"}, Description: `Books, "new"`, Status: "paused",
		},
		{
			Tenant: "00417", Name: "crm", URL: "https://crm.example/h", Secret: "9f86d081884c7d659a2feaa0c55ad015",
			Format: "agentaos", Description: "Sales", RateLimit: 20, Status: "disabled",
		},
	}
	csv, array := sample(t, "endpoints.csv"), sample(t, "endpoints.json")
	in := func(e encoding.Encoding, text string) string {
		text, _ = e.NewEncoder().String(text)
		return text
	}
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(csv) }
	separated := func(by string) string { return edit("a=1,2", "a=1,2", "Books, ", "Books, ", ",", by) }
	head, _, _ := strings.Cut(csv, "\n")
	for name, file := range map[string]string{
		"CSV":             csv,
		"semicolons":      "sep=;\r\n" + separated(";"),
		"bars":            separated("|"),
		"spaces":          separated(", "),
		"Unicode text":    in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), separated("\t")),
		"Windows":         in(charmap.Windows1252, edit("\n", "\r\n")),
		"a mark":          "\ufeff" + edit("\n", "\r"),
		"a title":         "[Internal] \"Webhooks, by url\n,,,\n\n" + csv + "Total: 3\n",
		"empty rows":      edit("\n", ",,\n\n,,,\n"),
		"joined":          edit("\n00417", "\n"+head+"\n00417") + csv[len(head):],
		"other headings":  edit(head, `Customer ID,id,"Endpoint`+"\n"+`URL",Signing secret (live),FORMAT,event_types,Label,Rate limit,Enabled`, "active", "TRUE", "disabled", "0"),
		"a spreadsheet's": edit("00417", `="00417"`, "+8Zk", "'+8Zk", "1500", "1.50E+03", ",20,", ",20.0,", "orders", "orders\u00a0"),
		"a database's":    edit(`"payment.confirmed,payment.failed"`, `"{payment.confirmed,payment.failed}"`, ",,", ",NULL,"),
		"ends of rows":    head + strings.ReplaceAll(csv[len(head):], "\n", ",\n")[1:],
		"Markdown":        strings.Replace(separated("|"), "\n", "\n---|:--|---|---\n", 1),
		"JSON":            array,
		"a page of JSON":  `{"total": 3, "url": "/v1/endpoints", "data": ` + array + `}`,
		"JSON lines":      strings.NewReplacer("},\n", "}\n", "[\n", "", "\n]", "").Replace(array),
	} {
		got, told := read(t, file, importfile.Options{})
		if diff := cmp.Diff(want, got); diff != "" || strings.Contains(told, ": ") {
			t.Errorf("%s: %s\n%s", name, told, diff)
		}
	}
}

func TestABadRowIsNamedAndSpoilsNoOther(t *testing.T) {
	const start = "t,bad,https://b.example," + secret + ","
	for _, c := range [][3]string{
		{"", "t,bad,," + secret, "url is missing"},
		{"", ",bad,https://b.example," + secret, "tenant is missing"},
		{"", "t,,https://b.example," + secret, "name is missing"},
		{"", "t,bad,https://b.example", "secret is missing"},
		{"", "t;bad;https://b.example;" + secret, "url is missing"},
		{"", start + "more", "it has more cells"},
		{"", `t,"bad,https://b.example,` + secret, "a quoted cell does not end"},
		{"", "1.23457E+11,bad,https://b.example," + secret, "tenant looks changed by a spreadsheet"},
		{"", "417.0,bad,https://b.example," + secret, "tenant looks changed by a spreadsheet"},
		{"", "t,bad,https://b.example,#NAME?", "secret looks changed by a spreadsheet"},
		{"", "t,bad,https://b.example,whsec_****LaSw", "secret looks masked"},
		{"", "t,bad,https://b.example,whsec_\xe9", "secret has a character of an unknown encoding"},
		{"", "t,bad,https://b.example,9f86d081884c7d65", "format is missing"},
		{"", "None,bad,https://b.example," + secret, "tenant is a word for no value"},
		{"agentId", start + "nan", "agentId is a word for no value"},
		{"", "t," + secret + ",https://b.example,orders", "name looks like a secret"},
		{"events", start + "{}", "events is an empty list"},
		{"rateLimit", start + "1.000", "rateLimit must be a whole number"},
		{"status", start + secret, "status must be"},
		{"disabled", start + "maybe", "disabled must be"},
		{"headers", start + secret, "headers must be"},
		{"filter", start + `{"a": 1}`, "filter must be"},
	} {
		got, told := read(t, "Title\n"+header+","+c[0]+"\n\n"+c[1]+"\n"+good+"\n", importfile.Options{})
		if len(got) != 1 || got[0].Name != "n" || !strings.Contains(told, "4: "+c[2]) {
			t.Errorf("%q gives %v and %q, want the good row and %q", c[1], got, told, c[2])
		}
	}
}

func TestWhatIsInDoubtIsSaid(t *testing.T) {
	for file, want := range map[string]string{
		" \n":                                    "error: it is empty",
		"PK\x03\x04\x14\x00":                     "error: it is a workbook",
		good:                                     "error: it has no header",
		header:                                   "error: it has no endpoints",
		"[]":                                     "error: it has no endpoints",
		"url,secret\nhttps://a.example,s":        "error: no column gives the tenant",
		`[{"tenant": "t", "address": "a"}]`:      "error: no member is named url",
		header + ",Subscribed to\n" + good:       `error: the column "Subscribed to" is unknown, and may be about the events`,
		header + ",formt\n" + good:               "may be about the format",
		header + ",status,active\n" + good:       `error: the columns "status" and "active" both give the status`,
		header + ",created_at\n" + good + ",now": `the column "created_at" is ignored`,
		header + ",events\n" + good[:30]:         "2: the file ends in the middle",
		header + "\n" + good + "\n" + good + "x": "2: line 3 has the same tenant and name, and differs (give each endpoint a name of its own)\n3: line 2",
		object + "}\n" + object + ",}":           "error: it is not valid JSON: unexpected '}' at line 2",
		"// Export\n[" + object + "}]":           "JSON has no comments",
		"[\n" + object + "},\n\n7]":              "4: it is not an object",
		header + ",Tenant ID\n" + good:           `error: the columns "tenant" and "Tenant ID" both give the tenant`,
		header + ",livemode\n" + good:            "may tell test endpoints from live ones",
		header + ",agent_ref\n" + good:           "may be about the agentId",
		header + "\n" + good + "\nname,tenant,url,secret\n" + good:           "error: line 3 is another header",
		header + ",events,label\n" + good + ",a.b,a.c,\n" + good + ",a.b,\n": "2: it has more cells",
		"[" + object + "}," + object + "}]":                                  "line 1, item 2 is passed over",
		object + `, "name": "m"}`:                                            "1: it has a member twice",
		`{"a": [{}], "b": [{}]}`:                                             "error: it has several lists",
	} {
		if _, told := read(t, file, importfile.Options{}); !strings.Contains(told, want) {
			t.Errorf("%q gives %q, want %q", file, told, want)
		}
	}
}

func TestOptionsFillInWhatAListLeavesOpen(t *testing.T) {
	const file = "Ziel\tSubscribed to\theaders\tfilter\tdeleted_at\tformat\n" +
		"https://a.example\tx\t\"X-A: 1\nX-B: b:c\"\t\t\tstandard\n" +
		"https://b.example\tx\t{\"X-A\": \"1\"}\t{\"n\": [12345678901234567890]}\t0000-00-00\t\n" +
		"https://c.example\tx\t\t\t2026-01-01\t\n"
	got, told := read(t, file, importfile.Options{
		Columns: map[string]string{"ziel": "url", "Subscribed to": ""}, Defaults: map[string]string{"tenant": "t", "format": "own"}, NewSecrets: true,
	})
	want := []api.Import{
		{Tenant: "t", Name: "url-38612c965a9c4c35", URL: "https://a.example", Format: "standard", Headers: map[string]string{"X-A": "1", "X-B": "b:c"}},
		{
			Tenant: "t", Name: "url-35b22c6cbc7988f8", URL: "https://b.example", Format: "own", Headers: map[string]string{"X-A": "1"},
			Filter: api.Filter{"n": json.RawMessage(`[12345678901234567890]`)},
		},
	}
	if diff := cmp.Diff(want, got); diff != "" || !strings.Contains(told, "named after its URL") || !strings.Contains(told, "line 5 is passed over") {
		t.Errorf("%s\n%s", told, diff)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sample(f, "endpoints.csv"))
	f.Add(sample(f, "endpoints.json"))
	f.Fuzz(func(t *testing.T, file string) {
		list, _ := importfile.Read([]byte(file), importfile.Options{})
		last := 1
		for _, row := range list.Rows {
			if ep := row.Endpoint; row.At.Line < last || row.Err == nil && (ep.Tenant == "" || ep.Name == "" || ep.URL == "" || ep.Secret == "") {
				t.Errorf("after line %d comes %+v", last, row)
			}
			last = row.At.Line
		}
	})
}
