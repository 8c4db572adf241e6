package web

import (
	"net/http"
	"slices"
)

// Section is a part of a site: some routes, and the tabs that lead to them.
type Section struct {
	tabs   []Tab
	routes []Route
}

// NewSection returns a Section.
func NewSection(tabs []Tab, routes ...Route) Section { return Section{tabs, routes} }

// Tab is an entry in the navigation.
type Tab struct {
	Label string
	// Path is one segment, such as "alerts". The tab is current on every page beneath it.
	Path string
	// Scope is what a principal must have to see the tab.
	Scope Scope
}

// site is what every page has around it.
type site struct {
	brand  Brand
	tabs   []Tab
	assets map[string]asset
}

// NewSite returns a handler for the sections' pages and JSON routes. Its root leads
// to the first tab that the principal can see.
func NewSite(config Config, brand Brand, sections ...Section) (http.Handler, error) {
	if err := brand.check(); err != nil {
		return nil, err
	}
	brand = brand.withDefaults()
	assets, err := newAssets(brand)
	if err != nil {
		return nil, err
	}
	s := &site{brand: brand, assets: assets}
	var routes []Route
	for _, section := range sections {
		s.tabs, routes = append(s.tabs, section.tabs...), append(routes, section.routes...)
	}
	return newRouter(config, s, routes)
}

func (s *site) tabsOf(p Principal) []Tab {
	return slices.DeleteFunc(slices.Clone(s.tabs), func(t Tab) bool { return !p.Can(t.Scope) })
}

func (s *site) home(r *Request) (Response, error) {
	tabs := s.tabsOf(r.Principal)
	if len(tabs) == 0 {
		return nil, Errorf(InsufficientScope, "you have no scope that lets you read these pages")
	}
	return Redirect(tabs[0].Path), nil
}
