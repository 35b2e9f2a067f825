local given = require "docs.given"
local w = require "whittle"

local function geometric(y, eta) return y * eta - (y + 1) * w.log1p(w.exp(eta)) end

local family = w.family { link = "log", log_density = geometric }
w.model { data = given.survey(1), formula = "count ~ 1", family = family }:fit():save("counts.whittle")
local survey = given.survey(1)
return { mesh = given.mesh(1), survey = survey, grid = survey:select("x", "y", "depth", "year"), geometric = geometric }
