-- The fits that whittle 0.1.0 saved still open, and the scripts that made them still give its answers.
local w = require "whittle"
local class = require "whittle.base.class"
local fits = require "version_1_fits"
local support = require "support"

local FOLDER = "tests/fixtures/version-1/fits/"

local released = {}
for line in io.lines(FOLDER .. "answers.tsv") do
  local name, path, value = line:match("^(.-)\t(.-)\t(.*)$")
  released[name] = released[name] or {}
  released[name][path] = assert(tonumber(value), line)
end

local function size(value) return math.max(math.abs(value), 0.1) end

local function allowed_when_loaded(case, path, wanted)
  if path == "loglik" then return 1e-6 end
  -- The iterative engine's sds come from draws that are solved to 1e-3, so rounding shows in their fifth digit.
  local from_draws = path:find("%.sd") or path:find("%.lower") or path:find("%.upper")
  if case.name == "iterative" and from_draws then return 1e-3 * released.iterative["link.sd.1"] end
  -- The release integrated a Gaussian response of a joint model by a seven-point rule, where there is a closed form.
  if case.name:find("joint") and path:find("left_out.log_score", 1, true) then return 2e-5 * wanted end
  return 1e-6 * size(wanted)
end

-- A search stops within 2e-5 of the highest log-likelihood, so within sqrt(2 * 2e-5) = 0.0063 standard errors of the
-- maximum, and two searches end up to 0.013 apart. No standard error here is much larger than its parameter.
local function allowed_when_fitted(case, path, wanted)
  -- The release judged every coefficient's prior by one scale, so its evidence was not the sum of independent parts'.
  if path == "log_evidence" and case.responses then return nil end
  if path == "loglik" or path == "log_evidence" then
    -- A posterior's mode, and the root of a sampled gradient, lie on a slope of the log-likelihood.
    if case.bayes or case.name == "iterative" then return 0.02 end
    return 1e-4
  end
  local kind, name = path:match("^(%a+)%.(.*)$")
  if kind == "parameters" or kind == "coefficients" then
    local standard_error = released[case.name]["errors." .. name]
    if standard_error then return 0.02 * standard_error end
  end
  if kind == "errors" then return 0.03 * wanted end
  return 0.01 * size(wanted)
end

-- The release predicted other families than the Gaussian from the mode, with the curvature there, and its Bayesian
-- fits weighed their points by Laplace's approximation.
local function allowed_once_corrected(case, path, wanted, refitted)
  local prefix, column, row = path:match("^(.*)%.([%a_]+)%.(%d)$")
  if column == "mean" or column == "lower" or column == "upper" then
    local sd = released[case.name][prefix .. ".sd." .. row]
    return sd and (column == "mean" and 0.3 or 0.6) * sd
  end
  if column == "sd" or column == "sd_observed" or path:find("total$") then return 0.12 * wanted end
  if path:find("left_out") then return 0.06 * wanted end
  if not (refitted and case.bayes) then return nil end
  local standard_error = released[case.name][path:gsub("^%a+", "errors")]
  return standard_error and 0.1 * standard_error or (path == "loglik" or path == "log_evidence") and 0.2 or nil
end

local function is_gaussian(fit)
  for _, response in ipairs(class.state(fit).model.responses) do
    if not response.family.normal then return false end
  end
  return true
end

local function compare(case, make, allowed_for)
  local _, fit = support.warnings(make)
  local _, found = support.warnings(function() return fits.answers(case, fit) end)
  -- A Bayesian fit's file holds its sites, so it answers as it did.
  local refitted = allowed_for == allowed_when_fitted
  local is_corrected = not is_gaussian(fit) and (refitted or not case.bayes)
  local wrong = {}
  for path, wanted in pairs(released[case.name]) do
    local allowed = allowed_for(case, path, wanted)
    if allowed and is_corrected then allowed = allowed_once_corrected(case, path, wanted, refitted) or allowed end
    local agrees = found[path] and (not allowed or math.abs(found[path] - wanted) <= allowed)
    if not agrees then wrong[#wrong + 1] = ("%s is %s, and was %s"):format(path, found[path], wanted) end
  end
  table.sort(wrong)
  assert(#wrong == 0, table.concat(wrong, "\n"))
end

describe("a fit of version 1", function()
  for _, case in ipairs(fits.cases) do
    it("gives the release's answers when loaded: " .. case.name, function()
      local function load()
        local heard, fit = support.warnings(function()
          return w.load(FOLDER .. case.name .. ".whittle", { functions = case.functions })
        end)
        -- w.load warns if the log-likelihood at the saved parameters is no longer the saved one.
        assert.equal("", heard)
        return fit
      end
      compare(case, load, allowed_when_loaded)
    end)

    it("gives the release's answers when fitted again: " .. case.name, function()
      compare(case, case.fit, allowed_when_fitted)
    end)
  end
end)
