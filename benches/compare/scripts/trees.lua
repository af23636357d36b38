-- Many short-lived binary trees beside a long-lived one.
local Tree = {}
Tree.__index = Tree

function Tree.new(left, right)
  return setmetatable({ left = left, right = right }, Tree)
end

function Tree:count()
  if not self.left then return 1 end
  return 1 + self.left:count() + self.right:count()
end

local function build(depth)
  if depth == 0 then return Tree.new(nil, nil) end
  return Tree.new(build(depth - 1), build(depth - 1))
end

local live = build(15)
local trees = 8192
for depth = 4, 14, 2 do
  local nodes = 0
  for _ = 1, trees do nodes = nodes + build(depth):count() end
  print(nodes)
  trees = trees // 4
end
print(live:count())
