-- Uses the server as a person would, through Neovim's own client. `scripts/check-neovim` runs this.

local function await(what, condition)
  assert(vim.wait(60000, condition, 20), 'Neovim never showed ' .. what)
  print('ok: ' .. what .. '\n')
end

local function floating_text()
  for _, window in ipairs(vim.api.nvim_list_wins()) do
    if vim.api.nvim_win_get_config(window).relative ~= '' then
      return table.concat(vim.api.nvim_buf_get_lines(vim.api.nvim_win_get_buf(window), 0, -1, false), '\n')
    end
  end
  return ''
end

local function check()
  vim.cmd('edit main.lolcat')
  local faulty = 'def peek(p : Pile) : int { let n = p.top; /* é😀 */ n.cost }'
  vim.api.nvim_buf_set_lines(0, 0, -1, false, {
    'import std.queue;',
    'struct Node { var cost : int }',
    'struct Pile { spec top : Node; val spare : Queue<int> }',
    faulty,
  })
  await('an ownership error in an unsaved buffer', function() return #vim.diagnostic.get(0) == 1 end)
  local column = faulty:find('n.cost', 1, true) - 1
  local error = vim.diagnostic.get(0)[1]
  assert(error.lnum == 3 and error.col == column, vim.inspect(error))

  vim.api.nvim_win_set_cursor(0, { 4, column })
  vim.lsp.buf.hover()
  await('the type at the cursor', function() return floating_text():find('n : Node | cost', 1, true) ~= nil end)

  vim.api.nvim_buf_set_text(0, 3, column, 3, column + #'n.cost', { 'if n == null { 0 } else { 1 }' })
  await('no error after the mend', function() return #vim.diagnostic.get(0) == 0 end)

  vim.fn.search('Queue<int>', 'w')
  vim.lsp.buf.definition()
  await('a definition in std', function() return vim.api.nvim_get_current_line():find('struct Queue<T>', 1, true) ~= nil end)
end

local passed, why = pcall(check)
if not passed then
  print(why .. '\n')
end
vim.cmd(passed and 'qall!' or 'cquit!')
