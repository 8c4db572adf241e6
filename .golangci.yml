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
      rules:
        bus-stays-small:
          files: ["**/bus/**", "**/internal/store/**", "!$test"]
          deny:
            - { pkg: github.com/jackc/pgx, desc: importing bus must link no database driver }
            - { pkg: modernc.org/sqlite, desc: importing bus must link no database driver }
            - { pkg: github.com/nats-io, desc: importing bus must link nothing of NATS }
    exhaustive:
      default-signifies-exhaustive: true
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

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
