# For each function whose definition begins "long sys_", prints its prototype, and a macro that
# takes its arguments from a trap frame. kernel/syscall/table.c uses both.

/^long sys_/ { in_head = 1; head = "" }
in_head && /^{/ {
    in_head = 0
    print head ";"
    count = head ~ /\(void\)/ ? 0 : split(head, parameters, ",")
    sub(/^long sys_/, "", head)
    sub(/\(.*/, "", head)
    printf "#define ARGUMENTS_OF_%s", head
    for (i = 0; i < count; i++)
        printf "%s frame_argument(frame, %d)", i ? "," : "", i
    print ""
}
in_head { head = head $0 }
