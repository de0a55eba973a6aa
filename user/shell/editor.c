/* The line editor: cursor keys, history and completion, on a terminal that knows ANSI sequences. */
#include "shell.h"
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#define HISTORY_SIZE  64
#define CONTROL(key)  ((key) - '@')
#define ESCAPE        0x1b
#define RUBOUT        0x7f
#define DELETE        0x100
#define VISIBLE_BYTES (80 - (int)sizeof PROMPT) /* a longer line scrolls sideways */

struct editor {
    char *line;
    int cursor;
    int recalled;          /* the number of the history's line on show, or history_count */
    char draft[LINE_SIZE]; /* what was being typed before the history was recalled */
};

static char history[HISTORY_SIZE][LINE_SIZE]; /* a ring */
static int history_count;

static int read_byte(void)
{
    unsigned char byte;
    ssize_t got;
    while ((got = read(STDIN_FILENO, &byte, 1)) < 0 && errno == EINTR)
        continue;
    return got == 1 ? byte : EOF;
}

/* Turns each cursor key into the control key that does the same. Gives 0 for an unknown key. */
static int read_key(void)
{
    int byte = read_byte();
    if (byte != ESCAPE)
        return byte;
    byte = read_byte();
    if (byte != '[' && byte != 'O')
        return byte;
    int first = read_byte();
    for (byte = first; byte >= '0' && byte <= ';';)
        byte = read_byte();
    static const char endings[] = "ABCDHF14783";
    static const int keys[] = {CONTROL('P'), CONTROL('N'), CONTROL('F'), CONTROL('B'),
                               CONTROL('A'), CONTROL('E'), CONTROL('A'), CONTROL('E'),
                               CONTROL('A'), CONTROL('E'), DELETE};
    const char *ending = memchr(endings, byte == '~' ? first : byte, sizeof endings - 1);
    return ending ? keys[ending - endings] : 0;
}

/* In UTF-8, these bytes continue a character. */
static bool continues(char byte)
{
    return (byte & 0xc0) == 0x80;
}

static int step_left(const struct editor *editor, int at)
{
    while (at > 0 && continues(editor->line[--at]))
        continue;
    return at;
}

static int step_right(const struct editor *editor, int at)
{
    while (editor->line[at] && continues(editor->line[++at]))
        continue;
    return at;
}

static int word_start(const struct editor *editor, int at)
{
    while (at > 0 && editor->line[at - 1] != ' ')
        at--;
    return at;
}

static void redraw(const struct editor *editor)
{
    int first = editor->cursor > VISIBLE_BYTES ? editor->cursor - VISIBLE_BYTES : 0;
    while (first < editor->cursor && continues(editor->line[first]))
        first++;
    const char *shown = editor->line + first;
    printf("\r" PROMPT "%.*s\033[K", VISIBLE_BYTES, shown);
    if (editor->line[editor->cursor])
        printf("\r" PROMPT "%.*s", editor->cursor - first, shown);
}

static void insert(struct editor *editor, char byte)
{
    int length = (int)strlen(editor->line);
    if (length == LINE_SIZE - 1)
        return;
    char *at = editor->line + editor->cursor;
    memmove(at + 1, at, length - editor->cursor + 1);
    *at = byte;
    editor->cursor++;
}

static void erase(struct editor *editor, int from, int to)
{
    memmove(editor->line + from, editor->line + to, strlen(editor->line + to) + 1);
    editor->cursor = from;
}

static void erase_word(struct editor *editor)
{
    int end = editor->cursor;
    while (end > 0 && editor->line[end - 1] == ' ')
        end--;
    erase(editor, word_start(editor, end), editor->cursor);
}

static void recall(struct editor *editor, int number)
{
    if (number < 0 || number < history_count - HISTORY_SIZE || number > history_count)
        return;
    if (editor->recalled == history_count)
        memcpy(editor->draft, editor->line, LINE_SIZE);
    editor->recalled = number;
    memcpy(editor->line, number == history_count ? editor->draft : history[number % HISTORY_SIZE],
           LINE_SIZE);
    editor->cursor = (int)strlen(editor->line);
}

static void remember(const char *line)
{
    if (*line && (!history_count || strcmp(history[(history_count - 1) % HISTORY_SIZE], line) != 0))
        memcpy(history[history_count++ % HISTORY_SIZE], line, LINE_SIZE);
}

/* Adds what all completions agree on. If that is nothing, lists them. */
static void complete_word(struct editor *editor)
{
    char typed[LINE_SIZE], found[COMPLETIONS_MAX][COMPLETION_SIZE];
    snprintf(typed, sizeof typed, "%.*s", editor->cursor, editor->line);
    const char *word = typed + word_start(editor, editor->cursor);
    int count = complete(typed, word, found);
    if (count == 0)
        return;
    size_t agreed = strlen(found[0]);
    for (int i = 1; i < count; i++)
        while (strncmp(found[0], found[i], agreed) != 0)
            agreed--;
    for (size_t i = strlen(word); i < agreed; i++)
        insert(editor, found[0][i]);
    if (count == 1) {
        insert(editor, ' ');
    } else if (agreed == strlen(word)) {
        for (int i = 0; i < count; i++)
            printf("%s%-19s", i % 4 ? "" : "\n", found[i]);
        putchar('\n');
    }
}

static void act_on(struct editor *editor, int key)
{
    int cursor = editor->cursor, length = (int)strlen(editor->line);
    if (key == CONTROL('A') || key == CONTROL('E'))
        editor->cursor = key == CONTROL('A') ? 0 : length;
    else if (key == CONTROL('B'))
        editor->cursor = step_left(editor, cursor);
    else if (key == CONTROL('F'))
        editor->cursor = step_right(editor, cursor);
    else if (key == CONTROL('P') || key == CONTROL('N'))
        recall(editor, editor->recalled + (key == CONTROL('P') ? -1 : 1));
    else if (key == CONTROL('H') || key == RUBOUT)
        erase(editor, step_left(editor, cursor), cursor);
    else if (key == CONTROL('D') || key == DELETE)
        erase(editor, cursor, step_right(editor, cursor));
    else if (key == CONTROL('U'))
        erase(editor, 0, cursor);
    else if (key == CONTROL('K'))
        erase(editor, cursor, length);
    else if (key == CONTROL('W'))
        erase_word(editor);
    else if (key == CONTROL('L'))
        fputs("\033[H\033[2J", stdout);
    else if (key == '\t')
        complete_word(editor);
    else if (key >= ' ')
        insert(editor, (char)key);
}

static bool edit(struct editor *editor)
{
    for (fputs(PROMPT, stdout);;) {
        fflush(stdout);
        int key = read_key();
        if (key == EOF || (key == CONTROL('D') && !editor->line[0]))
            return false;
        if (key == '\n' || key == '\r')
            return true;
        if (key == CONTROL('C')) {
            fputs("^C", stdout);
            jobs_interrupt();
            editor->line[0] = '\0';
            return true;
        }
        bool appends = key >= ' ' && key < RUBOUT && !editor->line[editor->cursor];
        act_on(editor, key);
        if (appends && editor->cursor <= VISIBLE_BYTES)
            putchar(key);
        else
            redraw(editor);
    }
}

bool editor_read_line(char line[LINE_SIZE])
{
    struct termios cooked = {0};
    tcgetattr(STDIN_FILENO, &cooked);
    struct termios raw = cooked;
    raw.c_lflag &= ~(ICANON | ECHO | ISIG);
    raw.c_cc[VMIN] = 1;
    raw.c_cc[VTIME] = 0;
    tcsetattr(STDIN_FILENO, TCSANOW, &raw);

    line[0] = '\0';
    struct editor editor = {.line = line, .recalled = history_count};
    bool more = edit(&editor);
    remember(line);

    tcsetattr(STDIN_FILENO, TCSANOW, &cooked);
    putchar('\n');
    return more;
}
