package alerts

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/retry"
)

// Slack is how alerts reach the tenants' Slack workspaces. The bot must be a member of
// the channel, or for a public one have the scope chat:write.public.
//
// An error that a person must fix fails at once, such as channel_not_found, not_in_channel or
// token_revoked. Any other is retried, and so is any status but 200, honouring Retry-After. A
// missing token is retried too, since another process may have one.
type Slack struct {
	// Token returns the bot token, with the scope chat:write, of a tenant's workspace,
	// or "" if the tenant has none. It is required, and is called for each message.
	//
	// A tenant chooses only the channel, and can choose any that the token can post
	// to. So tenants that do not trust each other must not share a token.
	Token func(ctx context.Context, tenant string) (string, error)

	// URL is the base of Slack's Web API. The default is "https://slack.com/api".
	URL string
	// Transport makes the requests. The default is [http.DefaultTransport].
	Transport http.RoundTripper
}

// maxSlackAnswer leaves room for an answer that repeats the message in several forms.
const maxSlackAnswer = 1 << 20

// poster sends alerts through Slack's chat.postMessage.
type poster struct {
	tokenOf func(ctx context.Context, tenant string) (string, error)
	url     string
	client  *http.Client
}

func newPoster(config *Slack) (*poster, error) {
	if config == nil {
		return nil, nil
	}
	if config.Token == nil {
		return nil, invalidf("Config.Slack.Token is nil")
	}
	base, err := url.Parse(cmp.Or(config.URL, "https://slack.com/api"))
	if err != nil || base.Host == "" || base.Scheme != "https" && base.Scheme != "http" {
		return nil, invalidf("Config.Slack.URL must be a URL such as https://slack.com/api")
	}
	// A redirect would turn the POST into a GET, and take the token along.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &poster{
		tokenOf: config.Token, url: base.JoinPath("chat.postMessage").String(),
		client: &http.Client{Transport: config.Transport, CheckRedirect: stay},
	}, nil
}

func (p *poster) token(ctx context.Context, tenant string) (string, error) {
	token, err := p.tokenOf(ctx, tenant)
	if err != nil {
		return "", fmt.Errorf("get the tenant's Slack token: %w", err)
	}
	return strings.TrimSpace(token), nil
}

// slackMessage spells out each switch that keeps Slack from finding markup,
// mentions or links in the text.
type slackMessage struct {
	Channel     string `json:"channel"`
	Text        string `json:"text"`
	Parse       string `json:"parse"`
	Markup      bool   `json:"mrkdwn"`
	LinkNames   bool   `json:"link_names"`
	UnfurlLinks bool   `json:"unfurl_links"`
	UnfurlMedia bool   `json:"unfurl_media"`
}

// slackEscaper covers the characters that Slack acts on whatever the switches say,
// as in <!channel>.
var slackEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// notify is a [channel].
func (p *poster) notify(ctx context.Context, tenant string, s settings, a events.Alert) (sent bool, err error) {
	if !s.Slack.Enabled {
		return false, nil
	}
	token, err := p.token(ctx, tenant)
	if err != nil {
		return false, err
	}
	if token == "" {
		// It had one when it enabled Slack. This is worth a retry, since in a deploy it
		// may be only this process that lacks the token.
		return false, fmt.Errorf("%w: the tenant no longer has a Slack workspace", ErrNoChannel)
	}
	text := slackEscaper.Replace(headline(a) + "\n" + strings.TrimSpace(details(a)))
	if err := p.post(ctx, token, slackMessage{Channel: s.Slack.Channel, Text: text, Parse: "none"}); err != nil {
		return false, fmt.Errorf("post to Slack: %w", err)
	}
	return true, nil
}

func (p *poster) post(ctx context.Context, token string, msg slackMessage) error {
	body, err := json.Marshal(msg)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, p.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+token)
	req.Header.Set("Content-Type", "application/json; charset=utf-8")
	resp, err := p.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	return bus.RetryAfter(slackError(resp), retry.ParseRetryAfter(resp.Header.Get("Retry-After"), time.Now()))
}

// slackError reads the verdict from the body, since most failures come with a 200.
func slackError(resp *http.Response) error {
	var answer struct {
		OK    bool   `json:"ok"`
		Error string `json:"error"`
	}
	err := json.NewDecoder(io.LimitReader(resp.Body, maxSlackAnswer)).Decode(&answer)
	switch {
	case resp.StatusCode != http.StatusOK:
		return fmt.Errorf("the answer has the status %d", resp.StatusCode)
	case err != nil:
		return fmt.Errorf("read the answer: %w", err)
	case answer.OK:
		return nil
	}
	err = fmt.Errorf("the answer is the error %.80q", answer.Error)
	if needsPerson(answer.Error) {
		return bus.Permanent(err)
	}
	return err
}

// needsPerson reports whether one of Slack's errors lasts until somebody mends the
// channel or the installation. Any other, known or not, is worth a retry.
func needsPerson(code string) bool {
	switch code {
	case "channel_not_found", "not_in_channel", "is_archived", "ekm_access_denied", "msg_too_long", "invalid_arguments",
		"not_authed", "invalid_auth", "account_inactive", "token_revoked", "missing_scope", "no_permission":
		return true
	}
	return strings.HasPrefix(code, "restricted_action")
}
