-- Each study is run on a small simulated stand-in for its data, and must find the effect that was put in.
local spatial = require "spatial"
local study = require "study"
local support = require "support"
local w = require "whittle"

local normal = spatial.normal

local function exponential() return -math.log(1 - math.random()) end

local function flip(log_odds) return math.random() < 1 / (1 + math.exp(-log_odds)) and 1 or 0 end

-- A smooth pattern on the unit square.
local function pattern(u, v) return math.sin(6 * u) * math.cos(5 * v) end

-- Writes a table whose k-th row is row(u, v, k), at a random place (u, v) of the unit square.
local function write(folder, name, count, row)
  local columns = {}
  for k = 1, count do
    for column, value in pairs(row(math.random(), math.random(), k)) do
      columns[column] = columns[column] or {}
      columns[column][k] = value
    end
  end
  w.table(columns):write(folder:file(name))
end

local function write_square(folder, name, side, x, y)
  w.table { [x or "x"] = { 0, side, side, 0 }, [y or "y"] = { 0, 0, side, side } }:write(folder:file(name))
end

local function run(name, folder)
  local out = "\n" .. study.run(name .. ".lua", folder.path, folder.path)
  assert.equal("\x89PNG", support.read(folder:file(name .. ".png")):sub(1, 4))
  return out
end

describe("the study of", function()
  before_each(function() math.randomseed(1) end)

  it("leukaemia finds the effect of age by all three fits", function()
    local folder <close> = support.folder()
    local mesh = w.mesh.grid { x = { -0.1, 0.4 }, y = { -0.1, 0.4 }, nx = 11, ny = 11 }
    local vertices, cells = mesh:vertices(), mesh:cells()
    w.table { x = vertices:column(1), y = vertices:column(2) }:write(folder:file("mesh_vertices.csv"))
    w.table { a = cells:column(1), b = cells:column(2), c = cells:column(3) }:write(folder:file("mesh_cells.csv"))
    write_square(folder, "boundary.csv", 0.3)
    write(folder, "leukaemia.csv", 300, function(u, v)
      local age = 20 + 60 * math.random()
      local time = (exponential() / math.exp(-5 + 0.03 * age + pattern(u, v))) ^ (1 / 0.6)
      return { xcoord = 0.3 * u, ycoord = 0.3 * v, vertex = math.floor(6 * u + 3.5) + 11 * math.floor(6 * v + 2.5),
        time = math.min(time, 1000), cens = time < 1000 and 1 or 0, age = age, sex = flip(0), wbc = exponential(),
        tpi = normal() }
    end)
    local out = run("leukaemia", folder)
    assert.near(0.03, study.numbers(out, "  age"), 0.012)
    assert.near(math.log(0.6), study.numbers(out:match("Anisotropic.*"), "  log shape"), 0.15)
    assert.near(0.03, study.numbers(out:match("Anisotropic.*"), "  age"), 0.012)
  end)

  it("Rongelap finds the rate on every mesh", function()
    local folder <close> = support.folder()
    write_square(folder, "coastline.csv", 200)
    write(folder, "rongelap.csv", 40, function(u, v)
      local mean = 300 * math.exp(2 + 0.3 * pattern(u, v) + 0.1 * normal())
      return { x = 200 * u, y = 200 * v, time = 300, count = math.floor(mean + math.sqrt(mean) * normal()) }
    end)
    local out = run("rongelap", folder)
    for _, edge in ipairs { "80", "40", "20" } do assert.near(2, select(2, study.numbers(out, edge)), 0.2) end
  end)

  it("Paraná finds less rain inland", function()
    local folder <close> = support.folder()
    write_square(folder, "border.csv", 2, "lon", "lat")
    write(folder, "parana.csv", 150, function(u, v)
      local inland, noise = math.random(), (exponential() + exponential() + exponential() + exponential()) / 4
      return { lon = 2 * u, lat = 2 * v, ocean_dist = inland, prec_mean = math.exp(2 - inland + pattern(u, v)) * noise }
    end)
    assert.near(-1, study.numbers(run("parana", folder), "  ocean_dist"), 0.45)
  end)

  it("The Gambia finds that nets protect, and that villages differ", function()
    local folder <close> = support.folder()
    write(folder, "villages.csv", 20, function(u, v) return { x = 2e4 * u, y = 2e4 * v } end)
    local villages = w.read_table(folder:file("villages.csv"))
    write(folder, "children.csv", 500, function(_, _, k)
      local village, net = k % 20 + 1, flip(0)
      local x, y = villages.x[village], villages.y[village]
      return { village = village, x = x, y = y, age = 1800 * math.random(), netuse = net, treated = flip(0),
        green = normal(), phc = flip(0), pos = flip(2 * pattern(x / 2e4, y / 2e4) - net) }
    end)
    local out = run("gambia", folder)
    assert.near(-1, study.numbers(out, "  netuse"), 0.6)
    assert.is_true(study.numbers(out, "with villages") > study.numbers(out, "covariates alone"))
  end)

  it("Piemonte finds the effect of wind, and predicts other stations", function()
    local folder <close> = support.folder()
    local function day_at(u, v, day)
      local wind = normal()
      return { x = 100 * u, y = 100 * v, day = day, ws = wind, altitude = 500 * math.random(), temp = normal(),
        hmix = normal(), prec = normal(), emi = normal(),
        pm10 = math.exp(3 - 0.3 * wind + 0.5 * pattern(u / 2 + day / 9, v / 2) + 0.1 * normal()) }
    end
    write_square(folder, "border.csv", 100)
    write(folder, "pm10.csv", 96, function(_, _, k) return day_at(k % 4 / 3, k // 4 % 4 / 3, 118 + (k - 1) // 16) end)
    for _, name in ipairs { "pm10_validation.csv", "grid_day122.csv" } do
      write(folder, name, 25, function(_, _, k) return day_at(0.1 + k % 5 / 5, 0.1 + k // 5 % 5 / 5, 122) end)
    end
    local out = run("piemonte", folder)
    assert.near(-0.3, study.numbers(out, "ws"), 0.07)
    assert.is_true(study.numbers(out, "At the validation") < 0.2)
  end)

  it("cod finds the effect of depth, and the biomass of each year", function()
    local folder <close> = support.folder()
    local biomass = 0
    local function place(u, v)
      local depth = 2 * math.random() - 1
      return { X = 60 * u, Y = 60 * v, depth_scaled = depth, depth_scaled2 = depth ^ 2 }, 1 - 2 * depth + pattern(u, v)
    end
    write(folder, "qcs_grid.csv", 100, function(_, _, k)
      local u, v = 0.05 + k % 10 / 10, 0.05 + k // 10 % 10 / 10
      local row, log_odds = place(u, v)
      biomass = biomass + 4 / 1000 * 50 * math.exp(pattern(u, v)) / (1 + math.exp(-log_odds))
      return row
    end)
    write(folder, "pcod.csv", 400, function(u, v, k)
      local row, log_odds = place(u, v)
      row.year, row.present = 2003 + k % 2, flip(log_odds)
      row.density = row.present * 25 * math.exp(pattern(u, v)) * (exponential() + exponential())
      return row
    end)
    local out = run("pcod", folder)
    assert.near(-2, study.numbers(out:match("Presence, spatial.*"), "  depth_scaled "), 0.7)
    for _, year in ipairs { "2003", "2004" } do assert.near(biomass, study.numbers(out, year), 0.25 * biomass) end
    assert.near(biomass, study.numbers(out, "in 2003"), 0.25 * biomass)
  end)

  it("the cod index finds the biomass of each year, on a grid that goes deeper than the tows", function()
    local folder <close> = support.folder()
    local YEARS, biomass = { 2003, 2004, 2005, 2007, 2009, 2011, 2013, 2015, 2017 }, 0
    local function place(u, v, deepest)
      local depth = 50 + (deepest - 50) * math.random() ^ 2
      return { X = 60 * u, Y = 60 * v, depth = depth }, 2 - ((depth - 150) / 70) ^ 2
    end
    write(folder, "qcs_grid.csv", 200, function(u, v)
      local row, log_odds = place(u, v, 800)
      biomass = biomass + 4 / 1000 * 50 * math.exp(pattern(u, v)) / (1 + math.exp(-log_odds))
      return row
    end)
    write(folder, "pcod.csv", 900, function(u, v, k)
      local row, log_odds = place(u, v, 500)
      row.year = YEARS[k % 9 + 1]
      row.density = flip(log_odds) * 25 * math.exp(pattern(u, v)) * (exponential() + exponential())
      return row
    end)
    local out = run("cod_index", folder)
    for _, year in ipairs(YEARS) do
      local total, sd = study.numbers(out, "  " .. year)
      assert.near(biomass, total, 3 * sd)
      assert.is_true(sd < 0.25 * biomass)
    end
  end)

  it("anything without its data says where they are published", function()
    for name, source in pairs { leukaemia = "adcomp", rongelap = "geoRglm", parana = "r-inla", gambia = "geoR",
      piemonte = "r-inla", pcod = "sdmTMB" } do
      study.names_source(name .. ".lua", source)
    end
  end)
end)
