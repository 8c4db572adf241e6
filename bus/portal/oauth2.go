package portal

import (
	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

type oauth2JSON struct {
	TokenURL     string   `json:"tokenUrl"`
	ClientID     string   `json:"clientId"`
	ClientSecret *string  `json:"clientSecret"`
	Scopes       []string `json:"scopes"`
	Audience     *string  `json:"audience"`
	Resource     *string  `json:"resource"`
}

// newOAuth2JSON returns nil for an endpoint without client credentials.
func newOAuth2JSON(o bus.EndpointOAuth2) *oauth2JSON {
	if o.TokenURL == "" {
		return nil
	}
	return &oauth2JSON{
		TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: orNull(o.ClientSecret),
		Scopes: append([]string{}, o.Scopes...), Audience: orNull(o.Audience), Resource: orNull(o.Resource),
	}
}

// oauth2Settings is what a request says of an endpoint's client credentials. A nil one
// removes them.
type oauth2Settings struct {
	TokenURL     web.Optional[string]   `json:"tokenUrl"`
	ClientID     web.Optional[string]   `json:"clientId"`
	ClientSecret web.Optional[string]   `json:"clientSecret"`
	Scopes       web.Optional[[]string] `json:"scopes"`
	Audience     web.Optional[string]   `json:"audience"`
	Resource     web.Optional[string]   `json:"resource"`
}

func (s *oauth2Settings) apply(o *bus.EndpointOAuth2) {
	if s == nil {
		*o = bus.EndpointOAuth2{}
		return
	}
	s.TokenURL.Apply(&o.TokenURL)
	s.ClientID.Apply(&o.ClientID)
	s.ClientSecret.Apply(&o.ClientSecret)
	s.Scopes.Apply(&o.Scopes)
	s.Audience.Apply(&o.Audience)
	s.Resource.Apply(&o.Resource)
	for _, text := range []*string{&o.TokenURL, &o.ClientID, &o.ClientSecret, &o.Audience, &o.Resource} {
		*text = web.Trim(*text)
	}
}
