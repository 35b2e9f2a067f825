-- From a file as it came to delimited text in UTF-8.
local core = require "whittle.core"
local messages = require "whittle.base.messages"
local modules = require "whittle.base.modules"
local names = require "whittle.data.table.names"

local source = {}

---@param path string
---@param sheets { name: string, hidden: boolean }[]
---@param wanted string|integer?
---@return integer
local function choose_sheet(path, sheets, wanted)
  local all, shown, position = {}, {}, {}
  for i, sheet in ipairs(sheets) do
    all[i], position[sheet.name] = sheet.name, i
    if not sheet.hidden then shown[#shown + 1] = sheet.name end
  end
  if not wanted then
    if #shown > 1 then
      messages.warn("%s has the sheets %s, and the first was read. Choose one with the option sheet.", path,
        messages.list(shown))
    end
    return position[shown[1]] or 1
  end
  local matches = names.matcher(all)(wanted)
  return sheets[wanted] and wanted or #matches == 1 and position[matches[1]]
    or messages.fail("%s has no sheet %s. Its sheets are %s.", path, messages.show(wanted), messages.list(all))
end

-- What uchardet's names are read as. Files are written in Windows' extensions of Latin-1 and Shift JIS. The other code
-- pages here are all but unused for tables, and it names them, or none, for Western text with few accents.
local WESTERN = "windows-1252"
local READ_AS = { shift_jis = "cp932", ["iso-8859-1"] = WESTERN, ["iso-8859-10"] = WESTERN, ["iso-8859-13"] = WESTERN,
  ibm852 = WESTERN, ["mac-centraleurope"] = WESTERN, [""] = WESTERN }

---No code page can be told for certain from its bytes, so a guess is always shown.
---@param file userdata
---@param path string
---@param encoding string?
local function decode(file, path, encoding)
  local refusal, stray_line = core.text_file.decode(file, path, encoding)
  if not refusal then return end
  local guess = modules.import.guess_code_page(file):lower()
  guess = READ_AS[guess] or guess
  if not pcall(core.text_file.decode, file, path, guess) then messages.fail("%s", refusal) end
  local cell, line = core.text_file.first_accent(file)
  messages.warn("%s is not UTF-8 (first at line %d), and was read as %s: line %d has '%s'. If that is right, give "
    .. "encoding = %q; if not, name the file's own encoding, which in Western Europe and the Americas is usually "
    .. "windows-1252.", path, stray_line, guess, line, cell, guess)
end

---Calls `parse` with the text, and with the delimiter if the format fixes it.
---@param path string
---@param options { sheet: string|integer?, encoding: string? }
---@param parse fun(text: userdata, delimiter: string?): ...
---@return any ... what `parse` gives
function source.read(path, options, parse)
  local file <close>, zipped = core.text_file.load(path)
  if not zipped then
    if options.sheet then messages.fail("%s is not an .xlsx workbook, so it has no sheets. Leave out sheet.", path) end
    decode(file, path, options.encoding)
    return parse(file)
  end
  local book <close>, sheets = modules.import.open_workbook(file, path)
  local text <close> = modules.import.sheet_as_csv(book, choose_sheet(path, sheets, options.sheet))
  decode(text, path)
  return parse(text, ",")
end

return source
