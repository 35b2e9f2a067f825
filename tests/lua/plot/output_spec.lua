local command = require "command"
local picture = require "picture"
local support = require "support"
local terminal = require "whittle.output.plot.terminal"
local text = require "whittle.output.plot.text"
local w = require "whittle"

local mesh = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 4, ny = 4 }
local field = mesh:field(function(x, y) return x * y end)

-- The compressed pixels and the delay of each frame. A frame with a palette of its own fails.
local function gif_frames(gif)
  local at, frames = 14 + 3 * 256, {}
  local function blocks()
    local start = at
    while gif:byte(at) > 0 do at = at + gif:byte(at) + 1 end
    at = at + 1
    return gif:sub(start, at - 1)
  end
  local delay
  while gif:sub(at, at) ~= ";" do
    if gif:sub(at, at) == "!" then
      at = at + 2
      delay = string.unpack("<I2", blocks(), 3)
    else
      assert.equal(0, gif:byte(at + 9) & 0x80)
      at = at + 11
      frames[#frames + 1] = { pixels = blocks(), delay = delay }
    end
  end
  return frames
end

describe("a picture's file", function()
  it("has the width asked for", function()
    assert.equal(321, (string.unpack(">I4", picture.bytes({ field, mesh, width = 321 }, "PNG"), 17)))
    assert.matches('<svg [^>]*width="321', picture.bytes({ field, width = 321 }, "svg"))
    assert.matches("^%%PDF.*/MediaBox %[ 0 0 321 ", picture.bytes({ field, width = 321 }, "pdf"))
  end)

  it("stays small for a big mesh", function()
    local big = w.mesh.grid { x = { 0, 1 }, y = { 0, 1 }, nx = 200, ny = 200 }
    assert.is_true(#picture.bytes({ big:field(function(x, y) return x * y end) }, "svg") < 3e5)
  end)

  it("holds a frame for each field", function()
    local frames = gif_frames(picture.bytes({ frames = { field, field / 2, -field }, delay = 0.5, width = 120 }, "gif"))
    assert.same({ 3, 50 }, { #frames, frames[3].delay })
    assert.is_true(frames[1].pixels ~= frames[2].pixels)
    assert.matches("data:image/gif;base64,R0lGODlh", picture.bytes({ frames = { field, field }, width = 99 }, "html"))
  end)

  it("keeps users' text as text", function()
    local title = '<script>alert("&")</script>\255\0\u{FFFF}'
    local page = picture.bytes({ { y = { 1, 2 }, label = title }, title = title }, "html")
    assert.not_matches("<script", page)
    assert.matches("<title>&#60;script&#62;alert(&#34;&#38;&#34;)", page, 1, true)
    assert.truthy(utf8.len(page))
    assert.equal("a\u{FFFD}\u{FFFD}é [2J", text.clean("a\237\160é\27[2J"))
  end)

  it("is encoded as RFC 4648 says", function()
    local base64 = require("whittle.base.modules").plot.base64
    assert.same({ "Zg==", "Zm8=", "Zm9vYmFy" }, { base64("f"), base64("fo"), base64("foobar") })
  end)
end)

describe("w.plot", function()
  local gaps = w.table { x = { 0, 1 }, y = { 0, 1 }, v = { 0 / 0, 0 / 0 } }
  for wanted, options in pairs {
    ["nothing to draw. List things"] = {},
    ["Did you mean 'title'?"] = { { field, titel = "a" } },
    ["Write { y = values }"] = { gaps.x },
    ["y is empty"] = { y = {} },
    ["y has 2 values, but x has 1"] = { x = { 1 }, y = { 1, 2 } },
    ["0 at position 2, which a logarithmic"] = { y = { 1, 0 }, log = "y" },
    ["The limit is 1e300"] = { y = { -1e308, 1e308 } },
    ["cannot draw a value of size"] = { w.table { x = { -1e308, 1e308 }, y = { 0, 1 } } },
    ["every value is missing"] = { gaps, value = "v" },
    ["past the limit of 16000"] = { field, width = 1e9 },
    ["too small"] = { field, width = 3 },
    ["nothing inside its window"] = { field, x = { 5, 6 } },
    ["same units"] = { field, clip = { { 5, 5 }, { 6, 5 }, { 5, 6 } } },
    ["only series and curves"] = { { field, mesh } },
    ["frames need a .gif"] = { frames = { field, field } },
    ["frame 2 is not on the mesh"] = { frames = { field, mesh:refine():field(1) } },
    ["16 vertices or 18 cells"] = { mesh, arrows = { { 1, 2 } } },
    ["must return a finite number"] = { mesh, arrows = function() end },
    ["beyond the poles"] = { w.table { x = { 0, 1 }, y = { 0, 500 } }, projection = "equal_area" },
  } do
    it("says: " .. wanted .. ", and keeps the old file", function()
      local folder <close> = support.folder()
      options.file = folder:file("old.png", "old")
      support.fails(function() w.plot(options) end, wanted)
      assert.equal("old", support.read(options.file))
    end)
  end

  it("names the formats", function()
    support.fails(function() w.plot { field, file = "a.jpg" } end, ".gif or .html or .pdf or .png or .svg")
  end)
end)

describe("with no file, w.plot", function()
  local SCRIPT = 'local w = require "whittle"; w.plot{ w.mesh.grid{ x = { 0, 1 }, y = { 0, 1 }, nx = 2, ny = 2 }'
    .. ':field{ 0, 10, 20, 30 }, title = "Rain\\27[2J" }'

  local function in_terminal(environment)
    local line = ("stty cols 60 rows 27; %s -e %s"):format(command.quote(command.executable), command.quote(SCRIPT))
    return (command.run { "-qec", line, "/dev/null", executable = "script",
      environment = "-u TMUX -u KITTY_WINDOW_ID -u TERM_PROGRAM -u LC_TERMINAL " .. environment })
  end

  it("asks for one off a terminal", function()
    local _, err, status = command.run { "-e", SCRIPT }
    assert.matches("not a terminal. Give a file", err)
    assert.equal(1, status)
  end)

  it("fits half blocks and a readable scale into a terminal", function()
    local shown = in_terminal("TERM=xterm")
    assert.matches("^Rain %[2J", shown)
    assert.equal(40 * 20, select(2, shown:gsub("▀", "")))
    assert.matches("\n0 +5 +10 +15 +20 +25 +30", shown)
  end)

  it("sends a PNG where the terminal takes one", function()
    assert.matches("^\27_Ga=T,f=100,[^;]*m=1;iVBORw0KGgo.*\27_Gm=0;", in_terminal("TERM=xterm-kitty"))
    assert.matches("^\27%]1337;File=inline=1;size=%d+:iVBORw0KGgo", in_terminal("TERM=xterm TERM_PROGRAM=iTerm.app"))
    assert.equal("blocks", terminal.protocol(function(name) return ({ TERM = "xterm-kitty", TMUX = "1" })[name] end))
  end)
end)
