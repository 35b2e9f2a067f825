-- The rows that other packages have fitted, and their figures.
local messages = require "whittle.base.messages"
local w = require "whittle"

local peers = { rows = w.read_table("tests/fixtures/peers/rows.csv"),
  figures = dofile("tests/fixtures/peers/figures.lua") }

function peers.quietly(work)
  local _ <close> = messages.silence()
  return work()
end

function peers.model(given)
  local options = { data = peers.rows }
  for key, value in pairs(given) do options[key] = value end
  return w.model(options)
end

function peers.fit(given, method)
  return peers.quietly(function() return peers.model(given):fit(method) end)
end

return peers
