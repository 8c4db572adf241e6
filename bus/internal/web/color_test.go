package web

import (
	"math"
	"strings"
	"testing"
)

func TestColorIsThreeOrSixHexDigits(t *testing.T) {
	for text, want := range map[string]string{"#0aF": "#00aaff", "#4F46e5": "#4f46e5"} {
		if got, err := parseColor(text); err != nil || got.String() != want {
			t.Errorf("%s is %s (error: %v), want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "#", "red", "4f46e5", "#4f46", "#4f46e5ff", "#ggg", "#000;}"} {
		if _, err := parseColor(text); err == nil || !strings.Contains(err.Error(), "written like #4f46e5") {
			t.Errorf("the error for %q is %v", text, err)
		}
	}
}

func TestContrastAgreesWithWCAG(t *testing.T) {
	for c, want := range map[color]float64{black: 21, white: 1, {0x76, 0x76, 0x76}: 4.54, {0, 0, 0xff}: 8.59} {
		if got := contrast(c, white); math.Abs(got-want) > 0.01 {
			t.Errorf("%s on white is %.2f, want %.2f", c, got, want)
		}
	}
}

func TestTextIsLegibleWhateverTheAccent(t *testing.T) {
	for n := range 1 << 12 {
		c := color{byte(n>>8) * 17, byte(n>>4&15) * 17, byte(n&15) * 17}
		if got := contrast(c, c.ink()); got < 4.5 {
			t.Fatalf("text on %s has a contrast of %.2f", c, got)
		}
		for _, background := range []color{lightBackground, darkBackground} {
			link := c.legibleOn(background)
			if contrast(link, background) < 4.5 || link != c && contrast(c, background) >= 4.5 {
				t.Fatalf("on %s, %s becomes %s", background, c, link)
			}
		}
	}
}

func TestBackgroundsAreThoseOfTheStyles(t *testing.T) {
	for _, background := range []color{lightBackground, darkBackground} {
		if !strings.Contains(styles, "--sunken: "+background.String()) {
			t.Errorf("site.css no longer has the background %s", background)
		}
	}
}
