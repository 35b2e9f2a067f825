local given = require "docs.given"

local survey = given.survey(1)
return { mesh = given.mesh(1), survey = survey, hauls = survey, grid = survey:select("x", "y", "depth", "year") }
