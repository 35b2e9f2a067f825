-- SHA-256, as 64 hexadecimal digits.
local record = require("whittle.base.modules").record

return {
  ---@type fun(path: string): string
  file = record.digest_file,
  ---@type fun(text: string): string
  text = record.digest_text,
}
