local given = require "docs.given"

return { mesh = given.mesh(1000), survey = given.survey(1000), model = given.model() }
