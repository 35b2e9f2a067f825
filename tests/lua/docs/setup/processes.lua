local given = require "docs.given"

given.districts()
return { survey = given.survey(1), stations = given.stations(),
  elevation = function(x, y) return math.sin(3 * x * y) end }
