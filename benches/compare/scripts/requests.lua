-- Short requests beside many long-lived accounts. As in the Lox program, the accounts are a list,
-- and a text is an object, because short strings are interned.
local function new_item(code)
  return { text = { code = code }, next = false }
end

local function new_account(id, earlier)
  return { id = id, earlier = earlier, item = new_item(1), next = false }
end

-- A cursor that laps the list as it grows picks each account's earlier one.
local function build(count)
  local first = new_account(0, false)
  first.earlier = first
  local last, cursor = first, first
  for id = 1, count - 1 do
    for _ = 1, 7 do cursor = cursor.next or first end
    last.next = new_account(id, cursor)
    last = last.next
  end
  return first
end

local function handle(account, stores)
  local first = new_item(0)
  local last = first
  for index = 1, 31 do
    local item = new_item(account.id + index)
    last.next = item
    last = item
  end
  local sum = account.item.text.code + account.earlier.id
  local item = first
  while item do
    sum = sum + item.text.code
    item = item.next
  end
  if stores then account.item = last end
  return sum
end

local accounts = build(50000)
local hot = 2001
local account = accounts
local checksum = 0
for request = 1, 30000 do
  checksum = (checksum + handle(account, request % 32 == 0)) % 999983
  account = account.next
  if account.id == hot then account = accounts end
end
print(checksum)
