; Builds, maps and folds short-lived lists.
(define (count-down n) (if (= n 0) '() (cons n (count-down (- n 1)))))
(define (each change items)
  (if (null? items) '() (cons (change (car items)) (each change (cdr items)))))
(define (sum items total) (if (null? items) total (sum (cdr items) (+ total (car items)))))

(do ((round 0 (+ round 1))
     (total 0 (sum (each (lambda (n) (+ n round)) (count-down 500)) total)))
    ((= round 2000) (display total) (newline)))
