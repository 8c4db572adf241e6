version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - exhaustive
    - forbidigo
    - gocritic
    - godot
    - intrange
    - misspell
    - modernize
    - nilerr
    - nilnesserr
    - noctx
    - nolintlint
    - revive
    - sloglint
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      # Imports run one way, from bus down to the rest. A rule in lax mode lists all
      # of this module that its files may import. A final $ leaves out the packages beneath.
      rules:
        leaves:
          list-mode: lax
          files: ["${base-path}/events/**", "${base-path}/signer/**", "${base-path}/retry/**", "${base-path}/internal/store/record/**", "${base-path}/internal/store/sqldb/**", "${base-path}/internal/cloudevent/**", "${base-path}/internal/jsonhint/**", "${base-path}/internal/natsconn/**", "${base-path}/internal/rawjson/**", "${base-path}/internal/schema/**", "${base-path}/internal/spelling/**", "${base-path}/internal/unpack/**", "!${base-path}/events/eventstest/**", "!$test"]
          allow:
            - github.com/hookbus/hookbus/internal/cloudevent$
            - github.com/hookbus/hookbus/internal/rawjson$
            - github.com/hookbus/hookbus/internal/schema$
            - github.com/hookbus/hookbus/internal/spelling$
            - github.com/hookbus/hookbus/internal/unpack$
            - github.com/hookbus/hookbus/signer/internal/
          deny:
            - { pkg: github.com/hookbus/hookbus, desc: this package depends on no other of hookbus }
        eventstest:
          list-mode: lax
          files: ["${base-path}/events/eventstest/**", "!$test"]
          allow:
            - github.com/hookbus/hookbus/events$
            - github.com/hookbus/hookbus/internal/rawjson$
            - github.com/hookbus/hookbus/internal/schema$
          deny:
            - { pkg: github.com/hookbus/hookbus, desc: the contract test needs no bus and no database }
        store:
          list-mode: lax
          files: ["${base-path}/internal/store/**", "!$test"]
          allow:
            - github.com/hookbus/hookbus/internal/store/
          deny:
            - { pkg: github.com/hookbus/hookbus, desc: the store knows only its own parts }
        scheduler:
          list-mode: strict
          files: ["${base-path}/bus/internal/schedule/*.go", "!$test"]
          allow:
            - cmp$
            - container/
            - fmt$
            - iter$
            - maps$
            - math$
            - slices$
            - time$
            - golang.org/x/time/rate$
            - github.com/hookbus/hookbus/bus/internal/filter$
            - github.com/hookbus/hookbus/bus/internal/lease$
            - github.com/hookbus/hookbus/bus/internal/view$
            - github.com/hookbus/hookbus/events$
            - github.com/hookbus/hookbus/internal/store/record$
        outbox:
          list-mode: lax
          files: ["${base-path}/outbox/**", "!$test"]
          allow:
            - github.com/hookbus/hookbus/internal/store
            - github.com/hookbus/hookbus/outbox$
            - github.com/hookbus/hookbus/outbox/internal/
            - github.com/hookbus/hookbus/outbox/mysql$
            - github.com/hookbus/hookbus/outbox/postgres$
          deny:
            - { pkg: github.com/hookbus/hookbus, desc: a store knows only its records }
        transport:
          list-mode: lax
          files: ["${base-path}/transport/**", "!$test"]
          allow:
            - github.com/hookbus/hookbus/internal/natsconn$
            - github.com/hookbus/hookbus/transport
          deny:
            - { pkg: github.com/hookbus/hookbus, desc: a transport knows nothing of what it carries }
        bus:
          list-mode: lax
          files: ["${base-path}/bus/*.go", "${base-path}/bus/internal/**", "!${base-path}/bus/internal/web/**", "!${base-path}/bus/internal/received/**", "!$test"]
          allow:
            - github.com/hookbus/hookbus/bus/internal/
            - github.com/hookbus/hookbus/events$
            - github.com/hookbus/hookbus/internal/cloudevent$
            - github.com/hookbus/hookbus/internal/schema$
            - github.com/hookbus/hookbus/internal/spelling$
            - github.com/hookbus/hookbus/internal/store
            - github.com/hookbus/hookbus/outbox$
            - github.com/hookbus/hookbus/retry$
            - github.com/hookbus/hookbus/signer$
            - github.com/hookbus/hookbus/transport$
          deny:
            - { pkg: github.com/hookbus/hookbus, desc: the bus imports no store or transport and nothing that is built on it }
        built-on-the-bus:
          list-mode: lax
          files: ["${base-path}/bus/alerts/**", "${base-path}/bus/console/**", "${base-path}/bus/consumer/**", "${base-path}/bus/forwarder/**", "${base-path}/bus/portal/**", "${base-path}/bus/receiver/**", "${base-path}/bus/internal/received/**", "${base-path}/bus/internal/web/**", "!$test"]
          allow:
            - github.com/hookbus/hookbus/bus$
            - github.com/hookbus/hookbus/internal/jsonhint$
            - github.com/hookbus/hookbus/internal/natsconn$
            - github.com/hookbus/hookbus/internal/unpack$
            - github.com/hookbus/hookbus/internal/rawjson$
            - github.com/hookbus/hookbus/bus/internal/received$
            - github.com/hookbus/hookbus/bus/internal/web$
            - github.com/hookbus/hookbus/events$
            - github.com/hookbus/hookbus/internal/cloudevent$
            - github.com/hookbus/hookbus/internal/store
            - github.com/hookbus/hookbus/outbox$
            - github.com/hookbus/hookbus/retry$
            - github.com/hookbus/hookbus/signer$
          deny:
            - { pkg: github.com/hookbus/hookbus, desc: what is built on the bus stays out of its workings and of its siblings }
        command:
          files: ["!${base-path}/cmd/**", "!$test"]
          deny:
            - { pkg: github.com/spf13, desc: only the command links its flag library }
        puller:
          list-mode: strict
          files: ["${base-path}/bus/puller/*.go", "!$test"]
          allow:
            - $gostd
            - github.com/hookbus/hookbus/retry$
        examples:
          files: ["${base-path}/examples/**", "!$test"]
          deny:
            - { pkg: github.com/hookbus/hookbus/internal, desc: an example must compile in a user's module }
        bus-stays-small:
          files: ["${base-path}/bus/**", "!${base-path}/bus/consumer/**", "!${base-path}/bus/forwarder/**", "${base-path}/internal/store/**", "!$test"]
          deny:
            - { pkg: github.com/jackc/pgx, desc: importing bus must link no database driver }
            - { pkg: github.com/go-sql-driver, desc: importing bus must link no database driver }
            - { pkg: modernc.org/sqlite, desc: importing bus must link no database driver }
            - { pkg: github.com/nats-io, desc: importing bus must link nothing of NATS }
    exhaustive:
      default-signifies-exhaustive: true
    forbidigo:
      forbid:
        - { pattern: '^(fmt\.Print.*|log\..*|slog\..*|os\.Std(out|err))$', msg: "print through package term, which keeps users' text from driving a terminal" }
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
    rules:
      - { linters: [forbidigo], path-except: '^cmd/hookbus/' }

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/hookbus/hookbus]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
