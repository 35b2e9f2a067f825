local given = require "docs.given"

return { survey = given.survey(1), stations = given.stations(),
  elevation = function(x, y) return math.sin(3 * x * y) end }
