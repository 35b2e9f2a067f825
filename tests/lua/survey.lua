-- A made-up survey of a 10 by 10 square on four days, with a response of every family.
-- The fits in tests/fixtures/version-1/fits were made from these rows, so the numbers must never change.
local w = require "whittle"

local survey = {}

-- Park and Miller's generator, whose stream no version of Lua or of whittle can alter.
local function generator(seed)
  local random, state = {}, seed
  function random.uniform()
    state = state * 48271 % 2147483647
    return state / 2147483647
  end
  function random.normal()
    local radius = math.sqrt(-2 * math.log(random.uniform()))
    return radius * math.cos(2 * math.pi * random.uniform())
  end
  function random.exponential() return -math.log(random.uniform()) end
  function random.whole(last) return math.ceil(last * random.uniform()) end
  function random.poisson(mean)
    local count, waited = 0, random.exponential()
    while waited < mean do count, waited = count + 1, waited + random.exponential() end
    return count
  end
  function random.gamma(shape, mean)
    local sum = 0
    for _ = 1, shape do sum = sum + random.exponential() end
    return sum * mean / shape
  end
  function random.binomial(trials, log_odds)
    local successes = 0
    for _ = 1, trials do
      if random.uniform() < 1 / (1 + math.exp(-log_odds)) then successes = successes + 1 end
    end
    return successes
  end
  return random
end

-- A smooth field of space and time with an sd of 1.2, as a sum of waves.
local function waves(seed)
  local random, list = generator(seed), {}
  for k = 1, 20 do
    list[k] = { 0.45 * random.normal(), 0.45 * random.normal(), 0.3 * random.normal(), 2 * math.pi * random.uniform() }
  end
  return function(x, y, day)
    local sum = 0
    for _, wave in ipairs(list) do sum = sum + math.cos(wave[1] * x + wave[2] * y + wave[3] * day + wave[4]) end
    return 1.2 * sum * math.sqrt(2 / #list)
  end
end

local field = waves(90210)
local GROUNDS = { "mud", "gravel", "rock" }
local CREW_EFFECTS = { -0.35, 0.2, 0.05, 0.4, -0.1, -0.2 }

local function draw_row(random, number)
  local x, y, day, crew = 10 * random.uniform(), 10 * random.uniform(), number % 4 + 1, random.whole(6)
  local row = { x = x, y = y, day = day, date = "2021-06-1" .. day, crew = "crew " .. crew }
  row.lon, row.lat, row.strip, row.season = 24 * x - 120, 12 * y - 60, math.ceil(x), number // 4 % 2 + 1
  row.depth = 2 * random.uniform() - 1
  row.ground = GROUNDS[random.whole(3)]
  row.effort = 0.5 + random.uniform()
  row.sd = 0.3 + 0.4 * random.uniform()
  row.tries = 2 + random.whole(4)

  local signal = field(x, y, day)
  local eta = signal + 0.5 * row.depth + CREW_EFFECTS[crew]
  row.height = 2 + eta + row.sd * random.normal()
  row.width = 1 - 0.7 * signal + 0.4 * random.normal()
  row.wild = eta + 0.4 * random.normal()
  if number % 15 == 0 then row.wild = row.wild + 3 * (-1) ^ number end
  row.count = random.poisson(row.effort * math.exp(1 + eta))
  row.swarm = random.poisson(random.gamma(2, math.exp(1.5 + eta)))
  row.hits = random.binomial(row.tries, eta)
  row.catch = 0
  for _ = 1, random.poisson(1.2 * math.exp(0.6 * eta)) do
    row.catch = row.catch + random.gamma(2, math.exp(0.6 * eta))
  end
  row.found = row.catch > 0 and 1 or 0
  local life = (random.exponential() / math.exp(eta)) ^ (1 / 1.5)
  row.life, row.died = math.min(life, 2), life < 2 and 1 or 0
  row.mass = math.exp(eta + 0.4 * random.normal())
  return row
end

-- Rows first to last of one endless table, with the columns named in a string, or all.
function survey.rows(first, last, names)
  local random, columns = generator(20210611), {}
  for number = 1, last do
    local row = draw_row(random, number)
    if number >= first then
      for name, value in pairs(row) do
        if not names or (" " .. names .. " "):find(" " .. name .. " ", 1, true) then
          columns[name] = columns[name] or {}
          table.insert(columns[name], value)
        end
      end
    end
  end
  return w.table(columns)
end

-- The rows with a high count make a point pattern in the window.
function survey.is_event(row) return row.count > 3 end

survey.window = { { 0, 0 }, { 10, 0 }, { 10, 10 }, { 0, 10 } }

return survey
