package record

import "testing"

func TestAURLIsRecordedWithoutItsCredentials(t *testing.T) {
	for url, want := range map[string]string{
		"https://example.com": "https://example.com",
		"https://example.com:8443/api/v2/payment-notifications_v2.php": "https://example.com:8443/api/v2/payment-notifications_v2.php",
		"https://example.com/in?token=abc&x=1#key":                     "https://example.com/in?token=***&x=***",
		"https://example.com/in?c2VjcmV0&c2VjcmV0cw==":                 "https://example.com/in?***&***",
		"https://ann:secret@example.com/":                              "https://example.com/",
		"https://example.com/services/T01/a1B2c3D4e5F6g7H8i9J0k1L2/in": "https://example.com/services/T01/a1B2***/in",
		"https://example.com/0b8f6c1e-52aa-4c3d-9e57-1f2a3b4c5d6e":     "https://example.com/0b8f***",
		"https://example.com/qwkzjvhxpdlmtrbngsfc":                     "https://example.com/qwkz***",
		"https://example.com/%zz?secret":                               "***",
	} {
		if got := maskURL(url); got != want {
			t.Errorf("%s is recorded as %s, want %s", url, got, want)
		}
	}
}

func TestAHoldCoversItsURLInAnySpelling(t *testing.T) {
	e := Endpoint{Status: Active, Settings: Settings{URL: "https://example.com/hooks"}}
	e.SetHold("abuse")
	e.URL = "https://example.net"
	for url, want := range map[string]bool{
		"https://example.com/hooks":           true,
		"https://EXAMPLE.com.:443/hooks/?a=1": true,
		"https://example.com//x/../%68ooks":   true,
		"https://example.net/":                true,
		"https://example.com/hooks/2":         false,
		"https://example.org/hooks":           false,
		"":                                    false,
	} {
		if got := e.HoldsURL(url); got != want {
			t.Errorf("HoldsURL(%q) is %v, want %v", url, got, want)
		}
	}
}
