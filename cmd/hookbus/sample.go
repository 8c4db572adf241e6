package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/payload"
	"github.com/hookbus/hookbus/events"
)

// sampleFlags say how to make up an event.
type sampleFlags struct {
	version, data string
	set, unset    []string
}

func (f *sampleFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.version, "version", "", "the payload's version, by its `name` (default: the listener's, or with --to the newest)")
	cmd.Flags().StringVar(&f.data, "data", "", "start from this `JSON` in place of the example: an object, a file, or - for standard input")
	cmd.Flags().StringArrayVar(&f.set, "set", nil, "override a member, as `path=value` or path:=JSON; may be repeated")
	cmd.Flags().StringArrayVar(&f.unset, "unset", nil, "remove the member at this `path`; may be repeated")
}

func (f *sampleFlags) isExample() bool { return f.data == "" && len(f.set)+len(f.unset) == 0 }

// A sample is an event that was made up.
type sample struct {
	events.Raw
	version string
}

// makeSample takes the types from the API, or if client is nil from the built-in catalogue.
func (a *app) makeSample(ctx context.Context, client *api.Client, typeName string, f sampleFlags) (sample, error) {
	types, version, err := a.describeTypes(ctx, client, f.version)
	if err != nil {
		return sample{}, err
	}
	info, known := findType(types, typeName)
	text, source := []byte(info.Example), "the example"
	switch {
	case strings.HasPrefix(strings.TrimSpace(f.data), "{"):
		text, source = []byte(f.data), "--data"
	case f.data != "":
		if text, err = a.readFile(ctx, f.data); err != nil {
			return sample{}, err
		}
		text, source = capture.Decode(text), f.data
	case !known:
		return sample{}, unknownType(types, typeName, client != nil)
	case text == nil:
		return sample{}, exitUsage.errorf("the type %s has no example (give --data)", info.Type)
	}
	p, err := payload.New(text, info.Schema)
	if err != nil {
		return sample{}, exitUsage.errorf("%s: %w", source, err)
	}
	for _, assignment := range f.set {
		if err := p.Set(assignment); err != nil {
			return sample{}, exitUsage.errorf("--set %s: %w", assignment, err)
		}
	}
	for _, path := range f.unset {
		if err := p.Unset(path); err != nil {
			return sample{}, exitUsage.errorf("--unset %s: %w", path, err)
		}
	}
	// To see how a receiver takes such a payload is a fair test.
	if misfit := p.Check(); misfit != nil {
		a.warn(fmt.Sprintf("the payload does not fit %s: %v", info.Type, misfit))
	}
	return sample{events.Raw{Type: cmp.Or(info.Type, typeName), Data: p.Data}, version}, nil
}

// describeTypes also names the version that it describes.
func (a *app) describeTypes(ctx context.Context, client *api.Client, version string) ([]events.Info, string, error) {
	if client == nil {
		return builtinCatalog().All(), version, nil
	}
	defer a.term.Progress("reading the application's types").End()
	types, err := client.EventTypes(ctx, version)
	if err == nil && version == "" {
		version, err = client.NewestVersion(ctx)
	}
	return types, version, err
}

func builtinCatalog() *events.Catalog {
	catalog, _ := events.NewCatalog() // Only an application's own types can be at fault.
	return catalog
}

// findType takes any letter case, as the API does.
func findType(types []events.Info, name string) (found events.Info, ok bool) {
	for _, info := range types {
		if info.Type == name || !ok && strings.EqualFold(info.Type, name) {
			found, ok = info, true
		}
	}
	return found, ok
}

// unknownType lists the types of the name's family, or else the families.
func unknownType(types []events.Info, name string, fromAPI bool) error {
	family, _, _ := strings.Cut(name, ".")
	var kin, families []string
	for _, info := range types {
		own, _, _ := strings.Cut(info.Type, ".")
		if families = append(families, own+".*"); strings.EqualFold(own, family) {
			kin = append(kin, info.Type)
		}
	}
	if kin == nil {
		kin = slices.Compact(families)
	}
	if fromAPI {
		return exitUsage.errorf("the application has no type %q, but has %s (for any other, give --data and --to)", name, strings.Join(kin, ", "))
	}
	return exitUsage.errorf("%q is not built in, but these are: %s (for a type of your own, give --api or --data)", name, strings.Join(kin, ", "))
}

func completeType(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return builtinCatalog().Types(), cobra.ShellCompDirectiveNoFileComp
}
