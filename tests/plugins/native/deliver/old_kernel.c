/* old_kernel PROGRAM ARG...: runs an x86 program with only the system calls that Linux 3.2 had.
 * Calls are numbered in the order of their arrival, and all with 64-bit time on i386 came later. */
#include <errno.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LAST_ON_I386 = 348, LAST_ON_X86_64 = 311 }; /* process_vm_writev */

extern char **environ;

int main(int count, char **words) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, arch)),
        BPF_STMT(BPF_LDX | BPF_IMM, LAST_ON_X86_64),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AUDIT_ARCH_I386, 0, 1),
        BPF_STMT(BPF_LDX | BPF_IMM, LAST_ON_I386),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JGT | BPF_X, 0, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (count > 1 && !prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) &&
        !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) &&
        syscall(SYS_getrandom, NULL, 0, 0) < 0) /* which shows that the filter is at work */
        syscall(SYS_execve, words[1], words + 1, environ);
    perror("old_kernel");
    return 1;
}
