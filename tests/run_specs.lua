-- Runs busted inside whittle: build/whittle tests/run_specs.lua tests/lua/NAME_spec.lua
package.path = "tests/lua/?.lua;" .. package.path
require "busted.runner"({ standalone = false })
