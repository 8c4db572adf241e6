package alerts_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
)

// slackAPI stands in for chat.postMessage, after
// https://docs.slack.dev/reference/methods/chat.postMessage. The token "xoxb-T"
// belongs to the workspace T, whose channels are #alerts and #T.
type slackAPI struct {
	// config reaches it, with a workspace for tenant and another for stranger.
	config *alerts.Slack

	mu    sync.Mutex
	posts []post
	// mishaps answer the next requests, one each, and say whether that was all.
	mishaps []mishap
}

type mishap func(http.ResponseWriter) (answered bool)

// post is a message as the workspace sees it.
type post struct {
	Workspace, Channel, Text string
	// Effects are the parts of the text that mention, link or format.
	Effects []string
}

func startSlack(t *testing.T) *slackAPI {
	s := new(slackAPI)
	mux := http.NewServeMux()
	mux.HandleFunc("POST /api/chat.postMessage", s.postMessage)
	server := httptest.NewTLSServer(mux)
	t.Cleanup(server.Close)
	s.config = &alerts.Slack{
		URL: server.URL + "/api", Transport: server.Client().Transport,
		Token: func(_ context.Context, asker string) (string, error) {
			return map[string]string{tenant: "xoxb-one", stranger: "xoxb-two"}[asker], nil
		},
	}
	return s
}

func slackFailure(status int, code, retryAfter string) mishap {
	return func(w http.ResponseWriter) bool {
		if retryAfter != "" {
			w.Header().Set("Retry-After", retryAfter)
		}
		w.WriteHeader(status)
		fmt.Fprintf(w, `{"ok":false,"error":%q}`, code)
		return true
	}
}

func (s *slackAPI) suffer(mishaps ...mishap) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mishaps = mishaps
}

func (s *slackAPI) got() []post {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.posts)
}

func (s *slackAPI) nextMishap() (next mishap) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.mishaps) > 0 {
		next, s.mishaps = s.mishaps[0], s.mishaps[1:]
	}
	return next
}

// slackArguments are those of the method that bear on the text.
type slackArguments struct {
	Channel, Text, Parse string
	Mrkdwn               bool
	LinkNames            bool `json:"link_names"`
}

func (s *slackAPI) postMessage(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	if next := s.nextMishap(); next != nil && next(w) {
		return
	}
	workspace, known := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer xoxb-")
	args := slackArguments{Mrkdwn: true}
	var code string
	switch err := json.NewDecoder(r.Body).Decode(&args); {
	case !known:
		code = "invalid_auth"
	case !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json"):
		code = "invalid_post_type"
	case err != nil:
		code = "invalid_json"
	case args.Channel != "#alerts" && args.Channel != "#"+workspace:
		code = "channel_not_found"
	case args.Text == "":
		code = "no_text"
	}
	if code != "" {
		slackFailure(http.StatusOK, code, "")(w)
		return
	}
	text := strings.NewReplacer("&amp;", "&", "&lt;", "<", "&gt;", ">").Replace(args.Text)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.posts = append(s.posts, post{Workspace: workspace, Channel: args.Channel, Text: text, Effects: args.effects()})
	fmt.Fprint(w, `{"ok":true,"channel":"C0123456789","ts":"1700000000.000100"}`)
}

// effects finds what Slack would act on: angle brackets always, and the rest
// unless the arguments say otherwise.
func (a slackArguments) effects() []string {
	pattern := `<[^>]*>`
	if a.Mrkdwn {
		pattern += "|[*_~`][^*_~`]+[*_~`]"
	}
	if a.LinkNames || a.Parse == "full" {
		pattern += `|[@#]\w+`
	}
	if a.Parse != "none" {
		pattern += `|https?://\S+`
	}
	return regexp.MustCompile(pattern).FindAllString(a.Text, -1)
}
