; A cache in a weak table: it forgets a tree when the program does.

(define sizes (make-weak-table))

(define (size tree)
  (cond ((null? tree) 0)
        ((weak-table-ref sizes tree))
        (else (let ((total (+ 1 (size (car tree)) (size (cdr tree)))))
                (weak-table-set! sizes tree total)
                total))))

(define (grow depth)
  (if (= depth 0) '() (cons (grow (- depth 1)) (grow (- depth 1)))))

(define (report when)
  (collect-garbage)
  (for-each display (list when ": " (weak-table-count sizes) " sizes cached\n")))

(define tree (grow 6))
(size tree)
(report "whole tree")
(set! tree (car tree))
(report "left half")
