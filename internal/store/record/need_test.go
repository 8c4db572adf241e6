package record

import (
	"errors"
	"testing"
)

func TestOnlyAFeatureThatIsLackingMarksAnEndpoint(t *testing.T) {
	defer func(all []string) { features = all }(features)
	features = []string{"known"}

	for name, c := range map[string]struct {
		needs            Needs
		declined, widens bool
	}{
		"met":             {needs: Needs{"known": ToMatch}},
		"one unmet":       {needs: Needs{"known": ToMatch}.With("later", ToSend), declined: true},
		"the wider first": {Needs{"later": ToMatch}.With("later", ToSend), true, true},
		"the wider last":  {Needs{"later": ToSend}.With("later", ToMatch), true, true},
	} {
		e := Endpoint{Settings: Settings{Needs: c.needs}}
		e.CheckNeeds()
		if errors.Is(e.Unreadable, ErrUnreadable) != c.declined || e.Unread.Wants != c.widens {
			t.Errorf("%s: the mark is %v, and unread is %+v", name, e.Unreadable, e.Unread)
		}
	}
}
