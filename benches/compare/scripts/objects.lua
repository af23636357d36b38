-- Instances that die at once.
local Point = {}
Point.__index = Point

function Point.new(x, y)
  return setmetatable({ x = x, y = y }, Point)
end

local count = 3000000
local point = Point.new(0, 0)
for _ = 1, count do point = Point.new(point.y, point.x + 1) end
print((point.x + point.y) // 1000)
