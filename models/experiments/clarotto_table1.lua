-- Table 1 of Clarotto, Allard, Romary and Desassis, "The SPDE approach for spatio-temporal datasets with advection and
-- diffusion": estimates from simulations. The paper does not give its noise.
local function process(options)
  options.type, options.boundary = "advection_diffusion", "neumann"
  options.scheme, options.stabilisation = "euler", "none"
  return options
end
local times = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 }

return {
  title = "Advection and diffusion estimated from simulations",
  mesh = { type = "grid", x = { 0, 100 }, y = { 0, 100 }, nx = 30, ny = 30 },
  data = { simulate = { sites = 100, noise = 0.3 } },
  models = { transport = { formula = "value ~ 1", time = "time", process = process {} } },
  sweep = {
    ["data.simulate.process"] = {
      first = process { times = times, kappa = 0.2, velocity = { -2, 3 }, c = 1, amplitude = 1 },
      second = process { times = times, kappa = 0.33, velocity = { -1, 1 }, c = 0.5, amplitude = 1.2 },
    },
  },
  repetitions = 10,
}
