package web

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

const defaultColor = "#4f46e5"

// color is red, green and blue in sRGB.
type color [3]byte

var (
	white = color{0xff, 0xff, 0xff}
	black = color{}
	// The backgrounds in site.css on which text is hardest to read.
	lightBackground = color{0xf1, 0xf3, 0xf6}
	darkBackground  = color{0x20, 0x25, 0x2f}
)

func parseColor(text string) (color, error) {
	digits, ok := strings.CutPrefix(text, "#")
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	rgb, err := hex.DecodeString(digits)
	if !ok || err != nil || len(rgb) != len(color{}) {
		return color{}, fmt.Errorf("the color is %q, and must be written like %s", text, defaultColor)
	}
	return color(rgb), nil
}

func (c color) String() string { return "#" + hex.EncodeToString(c[:]) }

// theme returns the CSS that makes c the accent. Whatever c is, text stays legible.
func (c color) theme() string {
	return fmt.Sprintf(":root { --accent: %s; --on-accent: %s; --link: %s; }\n"+
		"@media (prefers-color-scheme: dark) { :root { --link: %s; } }\n",
		c, c.ink(), c.legibleOn(lightBackground), c.legibleOn(darkBackground))
}

// ink returns the color for text on c.
func (c color) ink() color {
	if contrast(c, white) >= contrast(c, black) {
		return white
	}
	return black
}

// legibleOn lightens or darkens c until it meets WCAG's level AA for text.
func (c color) legibleOn(background color) color {
	for toward := background.ink(); contrast(c, background) < 4.5; {
		for i := range c {
			c[i] = byte(math.Round(0.95*float64(c[i]) + 0.05*float64(toward[i])))
		}
	}
	return c
}

// contrast returns WCAG's ratio, from 1 to 21.
func contrast(a, b color) float64 {
	x, y := a.luminance()+0.05, b.luminance()+0.05
	return max(x, y) / min(x, y)
}

func (c color) luminance() (sum float64) {
	for i, weight := range [...]float64{0.2126, 0.7152, 0.0722} {
		if v := float64(c[i]) / 255; v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}
