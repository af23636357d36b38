-- Reads and writes of fields, with no calls and no allocation.
local Body = {}
Body.__index = Body

function Body.new()
  return setmetatable({ x = 0, y = 0, z = 0, dx = 1, dy = 2, dz = 3 }, Body)
end

local count = 9000000
local body = Body.new()
for _ = 1, count do
  body.x = body.x + body.dx
  body.y = body.y + body.dy
  body.z = body.z + body.dz
end
print((body.x + body.y + body.z) // 1000)
