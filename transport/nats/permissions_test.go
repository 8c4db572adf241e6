package nats_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

// documentedPermissions returns a user's permissions, made of the manual's lists of subjects
// that contain one of the texts.
func documentedPermissions(t *testing.T, texts ...string) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/transports.md")
	if err != nil {
		t.Fatal(err)
	}
	var subjects []string
	for i, block := range strings.Split(string(page), "```") {
		if i%2 == 1 && slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(block, text) }) {
			for subject := range strings.FieldsSeq(block) {
				subjects = append(subjects, strconv.Quote(subject))
			}
		}
	}
	if len(subjects) == 0 {
		t.Fatalf("the manual has no list with one of %q", texts)
	}
	return fmt.Sprintf(`{subscribe: "_INBOX.>", publish: [%s]}`, strings.Join(subjects, ", "))
}

// restricted returns the configuration of a server whose clients have the permissions,
// unless they log in as admin.
func restricted(permissions string) string {
	return "no_auth_user: u\nauthorization { timeout: 60, users: [{user: admin, password: p}, " +
		"{user: u, password: p, permissions: " + permissions + "}] }\n"
}

func TestTheDocumentedPermissionsForADomainWorkOnHubAndLeaf(t *testing.T) {
	t.Parallel()
	users := restricted(documentedPermissions(t, "$JS.ACK", "$JS.hub.API"))
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			link := natstest.FreeAddr(t)
			hub := start(t, users+fmt.Sprintf("server_name: hub\njetstream { domain: hub }\nleafnodes { listen: %q }", link))
			leaf := start(t, users+fmt.Sprintf("server_name: leaf\njetstream { domain: leaf }\nleafnodes { remotes: [{url: %q}] }", "nats://admin:p@"+link))
			admin := strings.Replace(hub, "//", "//admin:p@", 1)
			for _, url := range []string{hub, leaf} {
				tr := connect(t, url, nats.Domain("hub"))
				awaitFlow(t, tr, transporttest.Subscribe(t.Context(), t, tr, topic))
				awaitEmpty(t, theStream(t, admin))
				tr.Close()
				// The next has to create everything too.
				if err := operator(t, admin).DeleteStream(t.Context(), "hookbus"); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

func TestAMissingPermissionIsNamed(t *testing.T) {
	t.Parallel()
	for _, denied := range []string{"$JS.API.STREAM.", "$JS.API.CONSUMER.", "$JS.API.CONSUMER.MSG.", "hookbus."} {
		t.Run(denied, func(t *testing.T) {
			t.Parallel()
			onEachServer(t, restricted(fmt.Sprintf("{publish: {deny: %q}}", denied+">")), func(t *testing.T, url string) {
				t.Parallel()
				tr := connect(t, url)
				transporttest.Subscribe(t.Context(), t, tr, topic)
				transporttest.Eventually(t, func() error {
					err := errors.Join(tr.Check(t.Context()), tr.Publish(topic, message.NewMessage("id", nil)))
					if !strings.Contains(fmt.Sprint(err), `Violation for Publish to "`+denied) {
						return fmt.Errorf("got %w, want the subject that was denied", err)
					}
					return nil
				})
			})
		})
	}
}
