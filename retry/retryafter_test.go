package retry_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/retry"
)

var noon = time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC) // Unix time 1775563200

var plainWaits = map[time.Duration][]string{
	2 * time.Minute: {
		"120.0", "120.", "+120", "0120", "1.2e2", "1.2E+2", `"120"`,
		"120s", "120 s", "2m0s", "120000ms", "120000 ms", "120 Seconds", "120 sec", "2 minutes", "2 min", "PT2M",
		"120seconds", "2min", "1 minute 60 seconds", "1m 60s", "0.5 min 90 secs",
		"120, 120", "120,120", "60, 120.0, 5",
		"1775563320", "1775563320.0", "1775563320000",
		"Tue, 7 Apr 2026 12:02:00 GMT", "Tue, 07 Apr 2026 12:02:00 UTC", "Tue, 07 Apr 2026 07:02:00 -0500",
		"Tue, 07-Apr-2026 12:02:00 GMT", "Tue Apr 07 12:02:00 UTC 2026", "Tue Apr 07 12:02:00 GMT 2026",
		"Tue Apr 07 2026 14:02:00 GMT+0200 (Central European Summer Time)",
		"2026-04-07T12:02:00Z", "2026-04-07T14:02:00.000+02:00", "2026-04-07T12:02:00+0000",
		"2026-04-07 12:02:00+00:00", "2026-04-07 12:02:00 UTC", "2026-04-07 14:02:00 +0200 CEST",
	},
	493 * time.Millisecond: {"0.493", ".493", "493ms"},
	24 * time.Hour:         {"86400.5", "1e9", "1e999", "48h", "24 hrs", "1 day", "9999999999 days", "31536000", "2147483647"},
}

func TestEveryPlainWaitIsRead(t *testing.T) {
	for want, headers := range plainWaits {
		for _, header := range headers {
			if got := retry.ParseRetryAfter(header, noon); got != want {
				t.Errorf("ParseRetryAfter(%q) = %v, want %v", header, got, want)
			}
		}
	}
}

func TestAWaitThatIsUnclearOrOverIsIgnored(t *testing.T) {
	for _, header := range []string{
		"NaN", "Inf", "infinity", "0x10", "1_000", "1,5", "1,200", "1 20", "120junk", "120, soon", "1.2.3", ".", ",", "s",
		"2 months", "1m30", "P1M", "PT", "-0.5", "-2m", "1775563100", "1775563100000",
		"2026-04-07T12:02:00", "Tue, 07 Apr 2026 12:02:00 IST",
	} {
		if got := retry.ParseRetryAfter(header, noon); got != 0 {
			t.Errorf("ParseRetryAfter(%q) = %v, want 0", header, got)
		}
	}
}

func FuzzParseRetryAfter(f *testing.F) {
	for _, headers := range plainWaits {
		f.Add(headers[0])
	}
	f.Fuzz(func(t *testing.T, header string) {
		if got := retry.ParseRetryAfter(header, noon); got < 0 || got > 24*time.Hour {
			t.Errorf("ParseRetryAfter(%q) = %v", header, got)
		}
	})
}
