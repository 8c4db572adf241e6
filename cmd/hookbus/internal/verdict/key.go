package verdict

import (
	"encoding/base64"
	"slices"
	"strings"
)

const secretPrefix = "whsec_"

// A key is what a sender may have signed with.
type key struct {
	secrets         []string
	mistake, remedy string
}

var keyMistakes = []struct {
	mistake, remedy string
	undo            func(secret string) string
}{
	{
		"the secret was given with quotes around it", "remove the quotes",
		func(s string) string { return strings.Trim(s, `"'`) },
	},
	{
		"the secret was given without its prefix", "put " + secretPrefix + " before it",
		func(s string) string { return secretPrefix + s },
	},
	{
		"the sender's secret lacks the prefix " + secretPrefix, "give both sides the same text",
		func(s string) string { return strings.TrimPrefix(s, secretPrefix) },
	},
	{
		"the sender has used the secret's text as the key", "the key is the bytes that the base64 after " + secretPrefix + " decodes to",
		asKey,
	},
	{
		"the sender has used the secret's base64 as the key", "the key is the bytes that it decodes to",
		func(s string) string { return asKey(strings.TrimPrefix(s, secretPrefix)) },
	},
}

// asKey returns the secret of Standard Webhooks whose key is some text.
func asKey(text string) string { return secretPrefix + base64.StdEncoding.EncodeToString([]byte(text)) }

// keysLike returns the secrets as they are, and then each as it would be without some mistake.
func keysLike(secrets []string) []key {
	keys := []key{{secrets: secrets}}
	for _, secret := range secrets {
		for _, m := range keyMistakes {
			if meant := m.undo(secret); !slices.Contains(secrets, meant) {
				keys = append(keys, key{[]string{meant}, m.mistake, m.remedy})
			}
		}
	}
	return keys
}
