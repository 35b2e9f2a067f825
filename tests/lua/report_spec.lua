local array = require "whittle.data.array"
local browser = require "browser"
local experiment = require "whittle.output.report.experiment"
local html = require "whittle.output.report.html"
local sites = require "whittle.output.report.sites"
local support = require "support"
local w = require "whittle"

local COUNT = 60
local x, y, z = array.uniforms(COUNT, 1, 1), array.uniforms(COUNT, 1, 2), array.uniforms(COUNT, 1, 3)
local time = array.map("floor", (array.range(1, COUNT) - 1) / 20) + 1
local value = w.sin(5 * x + time) * y + 0.2 * array.normals(COUNT, 1, 4)
local data = w.table { x = x, y = y, z = z, time = time, value = value, count = array.map("floor", w.exp(1 + value)),
  lon = 360 * x - 180, lat = 160 * y - 80 }
local square = w.mesh.grid { x = { -1, 2 }, y = { -1, 2 }, nx = 10, ny = 10 }
local line = w.mesh.interval { x = { -1, 2 }, n = 60 }

local function matern(mesh)
  return w.matern { mesh = mesh or square, range = 0.8, sigma = 0.6 }
end

local function fitted(options, how)
  options.data, options.formula = options.data or data, options.formula or not options.responses and "value ~ 1" or nil
  return (select(2, support.warnings(function() return w.model(options):fit(how) end)))
end

local function page_of(fit, options)
  local folder <close> = support.folder()
  support.warnings(function() fit:report(folder:file("fit.html"), options) end)
  return support.read(folder:file("fit.html"))
end

local function count(text, pattern)
  return select(2, text:gsub(pattern, ""))
end

local function section(page, name)
  return page:match('<section id="' .. name .. '">(.-)</section>')
end

local function has(page, ...)
  local words = page:gsub("base64,[^\"]*", "")
  for _, part in ipairs { ... } do assert.matches(part, words, 1, true) end
end

describe("fit:report", function()
  it("gives the fit's own estimates, scores and residuals, and the same bytes from any line", function()
    local options = { coords = "x", process = matern(line), formula = "value ~ z" }
    local fit = fitted(options)
    local page, standardised = page_of(fit), fit:residuals { type = "standardised" }
    has(page, ("<td>%.5g</td><td>%.3g</td>"):format(fit.coefficients.z, fit.errors.z), ("%.3f"):format(fit.loglik),
      ("rmse</th><td>%.5g<"):format(fit:cross_validate().rmse),
      ("mean %.3f and sd %.3f"):format(standardised:mean(), standardised:sd()))
    assert.is_true(page == page_of(fitted(options)))
    local folds = fit:cross_validate { folds = 3, seed = 1 }
    page = page_of(fit, { validation = folds, maps = false, title = "Folds" })
    has(page, "<h1>Folds</h1>", "in 3 folds", ("rmse</th><td>%.5g<"):format(folds.rmse))
    assert.is_nil(section(page, "maps"))
    assert.is_nil(section(page_of(fit, { validation = false, maps = false }), "validation"))
  end)

  it("shows a Bayesian fit's intervals, priors and marginals", function()
    local fit = fitted({ noise = w.param { prior = w.prior.pc_sd(1, 0.1) } }, { method = "bayes" })
    local page = page_of(fit)
    has(page, ("<td>%.4g</td>"):format(fit:marginal("noise"):quantile(0.975)), "Priors", ">given<",
      "The posterior of noise", "The posterior of intercept", "no process of this model adds a field")
    local folder <close> = support.folder()
    fit:save(folder:file("fit.whittle"))
    local loaded = page_of(w.load(folder:file("fit.whittle")))
    assert.equal(section(page, "estimates"), section(loaded, "estimates"))
    has(loaded, "The posterior of noise")
  end)

  local gneiting = w.gneiting { dimension = 1, sigma = 1, space = { model = "exponential", scale = 0.5 },
    time = { model = "linear", b = 0.1 } }
  local cube = w.mesh.box { x = { 0, 1 }, y = { 0, 1 }, z = { 0, 1 }, nx = 3, ny = 3, nz = 3 }
  for _, case in ipairs {
    { "a sphere", 2, 3, { coords = { "lon", "lat" }, noise = 0.3,
      process = matern(w.mesh.sphere { subdivisions = 1 }) } },
    { "a volume", 2, 3, { noise = 0.3, process = matern(cube) }, says = "outer surface" },
    { "a Gneiting process", 6, 3, { coords = "x", time = "time", noise = 0.3, process = gneiting } },
    { "replicates", 6, 3, { coords = "x", replicate = "time", noise = 0.3, process = matern(line) }, says = "time 3" },
    { "a varying coefficient", 4, 3, { coords = "x", noise = 0.3,
      processes = { level = matern(line), slope = { matern(line), covariate = "z" } } }, says = "<h3>slope</h3>" },
    { "a joint model", 4, 6, { coords = "x", processes = { shared = matern(line) }, responses = {
      a = { formula = "value ~ 1" }, b = { formula = "count ~ 1",
        family = "poisson" } } }, says = "Quantile residuals" },
    { "a point process", 2, 0, { formula = "~ 1", family = "point_process", process = matern(),
      boundary = w.polygons { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 } } }, says = "no response for each row" },
    { "the iterative engine", 2, 3, { coords = "x", noise = 0.3, process = matern(line) }, { engine = "iterative" },
      says = "needs an exact engine" },
  } do
    it("serves " .. case[1], function()
      local page = page_of(fitted(case[4], case[5]))
      assert.same({ case[2], case[3] },
        { count(section(page, "maps"), "<img"), count(section(page, "residuals"), "<img") })
      has(page, case.says or "Leave-one-out cross-validation")
    end)
  end

  it("thins a long series, from its first time to its last", function()
    local process = w.separable { space = matern(line), rho = 0.9, times = array.range(1, 100) }
    has(page_of(fitted { coords = "x", time = "time", noise = 0.3, process = process }), "48 of 100 frames",
      'data-label="time 1"', 'data-label="time 100"')
  end)

  it("gives the reason for a refusal without the script's line", function()
    local page = page_of(fitted { data = w.table { x = { 0.5 }, value = { 1 } }, coords = "x", noise = 1,
      process = matern(line) })
    has(page, "Left out: row 1 cannot be predicted")
    assert.is_nil(page:find("_spec.lua", 1, true))
  end)

  it("refuses a bad name, folder or option", function()
    local folder <close>, fit = support.folder(), fitted {}
    support.fails(function() fit:report(folder:file("fit.pdf")) end, "does not end in .html")
    support.fails(function() fit:report(folder:file("absent/fit.html")) end, "absent")
    support.fails(function() fit:report(folder:file("fit.html"), { validation = { 5 } }) end, "validation 1")
  end)

  it("pools the observations of a site", function()
    local at = sites.of({ predictor = { effects = { { coords = { "x", "y" }, process = {} } } } },
      w.table { x = { 2, 1, 2, 1, 2 }, y = { 1, 2, 1, 1, 1 } })
    support.close(at.places, { { 1, 1 }, { 1, 2 }, { 2, 1 } }, 0)
    support.close(at.members * w.array { 1, 2, 4, 8, 16 }, { 8, 2, 21 }, 0)
  end)

  it("keeps long text whole, and makes it valid", function()
    assert.equal(("é"):rep(300) .. "\n\u{FFFD}a\u{FFFD}&#60;", html.escape(("é"):rep(300) .. "\n\255a\0<"))
  end)
end)

describe("an experiment's page", function()
  it("summarises the repetitions that finished, by setting", function()
    local folder <close>, runs = support.folder(), {}
    for i, found in ipairs { 1, 2, 6, 0 / 0, 100, 7 } do
      runs[i] = { id = "run" .. i, settings = { n = i < 6 and 10 or 20 }, repetition = i, seed = i,
        failure = i == 5 and "it broke" or nil, warnings = { i < 3 and "take care" or nil },
        rows = { { quantity = "range", value = found, error = 0.5 } }, pictures = { folder:file("absent.png") } }
    end
    experiment.write(folder:file("report.html"), { title = "Study", config = "return {}", runs = runs })
    has(support.read(folder:file("report.html")), "it broke\nIn run5.", "take care\nIn run1, run2.", "6 more in the",
      "n = 10</th><td>3 of 4 finite</td><td>3</td><td>1.53</td><td>2.65</td><td>1</td><td>6</td><td>0.5</td>",
      "n = 20</th><td>1</td><td>7</td><td></td>")
  end)
end)

describe("reports in Chromium", function()
  if not browser.path then return pending("need chromium on the PATH. Install it with: scripts/setup browser") end

  it("load cleanly at a phone's width, move with the slider, and keep names as text", function()
    local folder <close>, levels = support.folder(), {}
    local odd = [[</script><script>"'&amp;<b>]]
    for i = 1, COUNT do levels[i] = i % 2 == 0 and "!" or odd end
    local named = w.table { x = x, y = y, time = time, value = value, ["<script>"] = z, kind = levels, [odd] = levels }
    fitted { data = named, formula = "value ~ `<script>` + kind", time = "time", replicate = odd, noise = 0.3,
      processes = { [odd] = w.separable { space = matern(),
        rho = 0.5 } } }:report(folder:file("fit.html"), { title = odd })
    w.plot { { y = { 1, 2 } }, title = odd, file = folder:file("<script>.svg") }
    experiment.write(folder:file("runs.html"), { title = odd, config = odd, runs = {
      { id = "a", settings = { [odd] = odd }, repetition = 1, seed = 1, warnings = { odd },
        rows = { { quantity = odd, value = 1 } }, pictures = { folder:file("<script>.svg") } },
      { id = "b", settings = {}, repetition = 1, seed = 2, failure = odd } } })

    local said, console = browser.inspect(folder, { "fit.html", "runs.html" }, [[
      pages.forEach((page, k) => {
        say("text" + k, page.body.innerText);
        say("title" + k, page.title);
        say("elements" + k, page.querySelectorAll("script, b").length);
        say("broken" + k, [...page.images].filter(image => !image.naturalWidth || !image.alt).length);
        say("images" + k, page.images.length);
        say("requests" + k, page.defaultView.performance.getEntriesByType("resource").length);
        say("overflows" + k, page.documentElement.scrollWidth > page.documentElement.clientWidth);
      });
      const input = pages[0].querySelector("input");
      const shown = () => [...pages[0].querySelectorAll(".slider img")].filter(image => image.offsetWidth > 0);
      const before = shown();
      input.value = input.max;
      input.dispatchEvent(new Event("input"));
      say("changed", shown().map((image, k) => image.src !== before[k].src));
      say("label", pages[0].querySelector("output").textContent);
      say("usable", input.offsetWidth > 0);
      console.log("inspected");]])

    assert.equal(1, #console, table.concat(console, "\n"))
    assert.matches("inspected", console[1])
    for k = 0, 1 do
      assert.same({ odd, "1", "0", "0", "false" }, { said["title" .. k], said["elements" .. k], said["broken" .. k],
        said["requests" .. k], said["overflows" .. k] })
    end
    assert.same({ "15", "1", "true,true", "true", ("%s %s, time 3"):format(odd, odd) },
      { said.images0, said.images1, said.changed, said.usable, said.label })
    has(said.text0, "value ~ `<script>` + kind", odd .. ".range", "kind" .. odd)
    has(said.text1, odd .. " = " .. odd, odd .. "\nIn a.", odd .. "\nIn b.", "<script>.svg")
  end)
end)
